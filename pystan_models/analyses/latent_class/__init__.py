"""Prevalence and test accuracy when no test is perfect."""
