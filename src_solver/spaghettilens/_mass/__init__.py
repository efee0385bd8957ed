"""Free-form mass maps: tiles, the two priors, and the ensemble."""
