"""Risk factors for the latent onset of disease, free of detection bias, and for its diagnosis."""

from pystan_models.analyses.onset.bias import DetectionBias, assess_detection_bias
from pystan_models.analyses.onset.fitting import (
    fit_diagnosis,
    fit_onset,
    prepare_diagnosis,
    prepare_onset,
)
from pystan_models.analyses.onset.program import DIAGNOSIS, ONSET
from pystan_models.analyses.onset.results import DiagnosisFit, OnsetFit
from pystan_models.analyses.onset.sensitivity import onset_sensitivity_analysis
from pystan_models.analyses.onset.simulator import simulate_onset
from pystan_models.inference.job import Analysis

ANALYSES = [
    Analysis(OnsetFit, prepare_onset, [ONSET]),
    Analysis(DiagnosisFit, prepare_diagnosis, [DIAGNOSIS]),
]

__all__ = [
    "ANALYSES",
    "DetectionBias",
    "DiagnosisFit",
    "OnsetFit",
    "assess_detection_bias",
    "fit_diagnosis",
    "fit_onset",
    "onset_sensitivity_analysis",
    "simulate_onset",
]
