"""Images on the sky: bands, their frame, their noise and PSF, and how to show them."""
