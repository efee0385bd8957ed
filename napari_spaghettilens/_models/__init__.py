"""Saving, opening, browsing, comparing and exporting models in the window."""
