"""GLASS input files (.gls), which are parsed and never executed."""
