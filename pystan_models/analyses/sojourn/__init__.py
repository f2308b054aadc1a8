"""Sojourn time and sensitivity from a screening programme's counts."""

from pystan_models.analyses.sojourn.fitting import fit_sojourn, prepare_sojourn
from pystan_models.analyses.sojourn.program import PROGRAM
from pystan_models.analyses.sojourn.results import SojournFit
from pystan_models.analyses.sojourn.schedules import compare_schedules
from pystan_models.analyses.sojourn.simulator import simulate_sojourn
from pystan_models.inference.job import Analysis

ANALYSES = [Analysis(SojournFit, prepare_sojourn, [PROGRAM])]

__all__ = ["ANALYSES", "SojournFit", "compare_schedules", "fit_sojourn", "simulate_sojourn"]
