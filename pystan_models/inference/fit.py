"""`Fit`: the result of every analysis."""

from pystan_models.inference.checking import Checks


class Fit(Checks):
    """Estimates, checks and provenance. Each analysis adds its own tables and plots.

    A subclass keeps no state outside its `Record`, so a loaded fit does all that a fresh one does.
    Only what needs people's rows, such as `loo`, asks for the data again, through `attach`.
    """
