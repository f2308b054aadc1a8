"""A module per analysis, whose ``WORKLOADS`` maps a name to a function that makes its data.

That returns a function of ``seed`` and ``sampler``, which fits them. Only public names are used,
so that any release can run them.
"""

import importlib
import pkgutil

WORKLOADS = {
    name: make
    for module in pkgutil.iter_modules(__path__)
    for name, make in importlib.import_module(f"{__name__}.{module.name}").WORKLOADS.items()
}
