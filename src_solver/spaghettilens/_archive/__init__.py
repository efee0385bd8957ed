"""Saved models: the file, folders of them, comparison and export."""
