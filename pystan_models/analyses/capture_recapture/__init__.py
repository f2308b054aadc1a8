"""The completeness of a registry, from the overlap between its sources."""

from pystan_models.analyses.capture_recapture.bayesian import prepare_capture_recapture
from pystan_models.analyses.capture_recapture.fitting import fit_capture_recapture
from pystan_models.analyses.capture_recapture.program import PROGRAM
from pystan_models.analyses.capture_recapture.results import CaptureRecaptureFit
from pystan_models.analyses.capture_recapture.simulator import simulate_capture_recapture
from pystan_models.inference.job import Analysis

ANALYSES = [Analysis(CaptureRecaptureFit, prepare_capture_recapture, [PROGRAM])]

__all__ = ["ANALYSES", "CaptureRecaptureFit", "fit_capture_recapture", "simulate_capture_recapture"]
