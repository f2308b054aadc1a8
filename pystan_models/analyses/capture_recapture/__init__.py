"""The completeness of a registry, from the overlap between its sources."""
