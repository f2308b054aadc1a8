"""Onset, sojourn and overdiagnosis from individual screening histories."""

from pystan_models.analyses.natural_history.fitting import (
    fit_natural_history,
    prepare_natural_history,
)
from pystan_models.analyses.natural_history.program import PROGRAM
from pystan_models.analyses.natural_history.results import NaturalHistoryFit
from pystan_models.analyses.natural_history.simulator import simulate_natural_history
from pystan_models.inference.job import Analysis

ANALYSES = [Analysis(NaturalHistoryFit, prepare_natural_history, [PROGRAM])]

__all__ = ["ANALYSES", "NaturalHistoryFit", "fit_natural_history", "simulate_natural_history"]
