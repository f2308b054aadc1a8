"""Programs, priors, engines, diagnostics and fits: everything that the analyses share."""
