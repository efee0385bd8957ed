"""The quick search for a smooth lens in the pixels, and for what else they might show."""
