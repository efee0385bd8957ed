"""What a mass model does to light: images, contours, physical units and the verdict."""
