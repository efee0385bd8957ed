"""Learning to read lenses: exercises, their marking, and the arrival-time explorer."""
