"""The first model with no clicks, and the queue of candidates to grade."""
