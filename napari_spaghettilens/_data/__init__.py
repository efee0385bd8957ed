"""The images in the viewer: their layers, their colour views and their place on the sky."""
