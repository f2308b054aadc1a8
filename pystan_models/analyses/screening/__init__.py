"""Screening accuracy with examiner and site effects, when some missed cancers go unrecorded."""

from pystan_models.analyses.screening.fitting import fit_screening, prepare_screening
from pystan_models.analyses.screening.priors import screening_priors
from pystan_models.analyses.screening.program import PROGRAM
from pystan_models.analyses.screening.results import ScreeningFit
from pystan_models.analyses.screening.simulator import simulate_screening
from pystan_models.inference.job import Analysis

ANALYSES = [Analysis(ScreeningFit, prepare_screening, [PROGRAM])]

__all__ = ["ANALYSES", "ScreeningFit", "fit_screening", "screening_priors", "simulate_screening"]
