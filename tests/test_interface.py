"""What holds for every public name."""

import inspect
import re

import pytest

import pystan_models as psm
from cases.screening import ontario


def public_callables():
    for module in (psm, psm.datasets):
        for name in getattr(module, "__all__", None) or ("names", "path", "load", "citation"):
            found = getattr(module, name)
            if inspect.isfunction(found):
                yield name, found
            elif inspect.isclass(found) and not issubclass(found, Exception):
                if issubclass(found, psm.Prior | psm.Sampler):  # users make no other
                    yield name, found
                for key, member in inspect.getmembers(found, inspect.isfunction):
                    if not key.startswith("_"):
                        yield f"{name}.{key}", member


def test_every_docstring_explains_every_argument():
    unexplained = [
        f"{name}({argument})"
        for name, function in public_callables()
        for argument in inspect.signature(function).parameters
        if not re.search(
            r"\S" if argument == "self" else rf"``{argument}``|^ +(\w+, )*{argument}(, \w+)*:",
            inspect.getdoc(function) or "",
            re.MULTILINE,
        )
    ]
    assert not unexplained


@pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")
@pytest.mark.filterwarnings("ignore::pystan_models.errors.ConvergenceWarning")
def test_nodes_is_another_name_for_quadrature_points():
    brief = psm.Sampler("embedded", chains=1, warmup=20, draws=10)
    fit = ontario(dependence=True, nodes=7).fit(sampler=brief)
    same = ontario(dependence=True, quadrature_points=7).fit(sampler=brief)
    assert fit.summary().equals(same.summary())
    assert fit.refit(nodes=9).provenance["arguments"]["quadrature_points"] == 9
    assert ontario(dependence=True, nodes=5).job().data["n_nodes"] == 5
    with pytest.raises(psm.InputError, match="Give one of them"):
        ontario(nodes=7, quadrature_points=9).fit()


@pytest.mark.parametrize("name", [name for name in psm.__all__ if name.startswith("fit_")])
def test_a_stray_argument_is_told_where_it_belongs(name):
    for stray, home in {"draws": "psm.Sampler", "sheet": "read_table", "sed": '"seed"'}.items():
        with pytest.raises(TypeError, match=home):
            getattr(psm, name)(**{stray: 1})
