"""Practice on simulated lenses, and the arrival-time explorer."""
