"""Free-form gravitational lens models from spaghetti diagrams."""
