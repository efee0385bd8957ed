"""Simulated lenses with known answers."""
