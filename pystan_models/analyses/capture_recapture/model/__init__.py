"""The data, priors and outputs of stan/capture_recapture.stan."""
