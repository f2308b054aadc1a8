"""Finding the mode runs Stan, which must work from any thread."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from onset.examples import TESTS, table

from pystan_models.analyses.onset import prepare_onset
from pystan_models.inference.engines import embedded


def test_another_thread_finds_the_same_mode_without_running_stan_itself(monkeypatch):
    def mode():
        return prepare_onset(table(), TESTS, reference="biopsy", origin=50).data["mode"]

    expected = mode()
    monkeypatch.delattr(embedded, "build")
    with ThreadPoolExecutor(1) as pool:
        np.testing.assert_array_equal(pool.submit(mode).result(), expected)
