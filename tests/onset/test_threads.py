"""Finding the mode runs Stan, which must work from any thread."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from onset.examples import TESTS, table

from pystan_models.analyses.onset.api import ONSET
from pystan_models.inference.engines import embedded
from pystan_models.inference.source import Source
from pystan_models.inference.warm_start import warm_start


def test_another_thread_finds_the_same_mode_without_running_stan_itself(monkeypatch):
    def curvature():
        job = ONSET.prepare(table(), TESTS, reference="biopsy", origin=50)
        return warm_start(Source.read(job.program.path), job.data, job.inits(1, 1), 1, 1).covariance

    expected = curvature()
    assert expected is not None
    monkeypatch.delattr(embedded, "build")
    with ThreadPoolExecutor(1) as pool:
        np.testing.assert_array_equal(pool.submit(curvature).result(), expected)
