"""The docked panel."""
