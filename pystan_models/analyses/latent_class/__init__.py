"""Prevalence and test accuracy when no test is perfect."""

from pystan_models.analyses.latent_class.fitting import fit_latent_class, prepare_latent_class
from pystan_models.analyses.latent_class.program import EXTENDED_PROGRAM, PROGRAM
from pystan_models.analyses.latent_class.reference import accuracy_against_reference
from pystan_models.analyses.latent_class.results import LatentClassFit
from pystan_models.analyses.latent_class.simulator import simulate_latent_class
from pystan_models.inference.job import Analysis

ANALYSES = [Analysis(LatentClassFit, prepare_latent_class, [PROGRAM, EXTENDED_PROGRAM])]

__all__ = [
    "ANALYSES",
    "LatentClassFit",
    "accuracy_against_reference",
    "fit_latent_class",
    "simulate_latent_class",
]
