"""Polytopes, walks and chain statistics. Knows nothing of lenses."""
