"""The marks in the viewer: their layers, and what the mouse does to them."""
