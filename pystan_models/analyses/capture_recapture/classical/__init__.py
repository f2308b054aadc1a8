"""Log-linear models by maximum likelihood, with profile intervals."""
