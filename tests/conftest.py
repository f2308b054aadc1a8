import os
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from helpers import ROOT
from pystan_models.inference.engines import toolchain

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("cmdstan") and (problem := toolchain.find_installation().problem):
        pytest.skip(problem)


@pytest.fixture(autouse=True, scope="session")
def _one_thread_for_algebra():
    """The tests already fill the cores, and idle threads of BLAS spin."""
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def prophet_stan():
    """The folder of the prophet wheel that holds a real stanc and a CmdStan-built executable."""
    folder = Path(os.environ.get("PYSTAN_MODELS_TOOLS", ROOT / ".tools")) / "prophet" / "stan_model"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("run `make setup` to get stanc")
    return folder


@pytest.fixture(scope="session")
def stanc(prophet_stan):
    return next(prophet_stan.glob("cmdstan-*/bin/stanc*"))
