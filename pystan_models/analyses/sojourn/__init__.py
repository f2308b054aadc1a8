"""Sojourn time and sensitivity from a screening programme's counts."""
