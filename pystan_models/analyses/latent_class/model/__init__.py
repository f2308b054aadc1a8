"""The data, priors and outputs of the two Stan programs, and the likelihood that they share."""
