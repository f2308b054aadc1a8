"""Planning a validation study: its standard errors, and the samples that make them least."""
