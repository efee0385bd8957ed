"""Fits to the pixels: the lens galaxy's light, the source, and the refined mass model."""
