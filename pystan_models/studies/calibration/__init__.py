"""Simulation-based calibration: if the model and its sampler are right, a truth drawn from the
prior has a uniform rank among the posterior's draws.

A module per analysis lists its `Trial` objects in ``TRIALS``.
"""

from pystan_models.studies.calibration._running import Calibration, Trial, calibrate, trials

__all__ = ["Calibration", "Trial", "calibrate", "trials"]
