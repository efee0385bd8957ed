"""Smooth power-law lenses and their posterior, which guide the labels and the default prior."""
