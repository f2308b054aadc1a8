"""A module per analysis, whose ``TRUE`` and ``FAULTS`` map a name to a function of a seed.

That simulates a data set, and returns a function of ``seed`` and ``sampler`` which fits it. The
model is right for those in ``TRUE``. All the data are synthetic.
"""

import importlib
import pkgutil

_MODULES = [importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)]
TRUE, FAULTS = (
    {name: make for module in _MODULES for name, make in getattr(module, kind).items()}
    for kind in ("TRUE", "FAULTS")
)
