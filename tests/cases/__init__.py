"""A module per analysis, whose ``CASES`` maps a name to a function that makes a `Case`."""

import importlib
import pkgutil


def all_cases():
    modules = [importlib.import_module(f"cases.{m.name}") for m in pkgutil.iter_modules(__path__)]
    return {name: make for module in modules for name, make in module.CASES.items()}
