"""Validation studies: whom to validate, and the accuracy of a report when only some are."""

from pystan_models.analyses.validation.design import ValidationDesign, design_validation
from pystan_models.analyses.validation.fitting import fit_validation, prepare_validation
from pystan_models.analyses.validation.precision import validation_precision
from pystan_models.analyses.validation.program import PROGRAM
from pystan_models.analyses.validation.results import ValidationFit
from pystan_models.analyses.validation.simulator import simulate_validation
from pystan_models.inference.job import Analysis

ANALYSES = [Analysis(ValidationFit, prepare_validation, [PROGRAM])]

__all__ = [
    "ANALYSES",
    "ValidationDesign",
    "ValidationFit",
    "design_validation",
    "fit_validation",
    "simulate_validation",
    "validation_precision",
]
