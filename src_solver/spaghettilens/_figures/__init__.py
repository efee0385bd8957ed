"""Matplotlib figures of models, drawn without a display."""
