"""Checks of a model, written once for any analysis. They work on arrays and tables, not fits."""
