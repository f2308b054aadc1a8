"""A subpackage per analysis. Each lists what it offers in ``ANALYSES``; see `registry`."""
