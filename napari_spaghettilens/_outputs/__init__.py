"""From the marks to a model, and from the model to layers."""
