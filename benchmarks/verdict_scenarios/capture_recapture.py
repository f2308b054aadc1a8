from functools import partial

import numpy as np
import pandas as pd

import pystan_models as psm

_EIGHT = [0.07, 0.055, 0.012, 0.012, 0.012, 0.012, 0.008, 0.008]
_FIVE = [0.04, 0.04, 0.025, 0.025, 0.01]


def registry(cases, capture, seed, truth=None, unlinked=False, **options):
    table = psm.simulate_capture_recapture(cases, capture, seed=seed, **(truth or {}))
    sources = list(table.columns[1:])
    if unlinked:  # in the first stratum, each source's record of a case passes for another case
        first = table["stratum"] == 1
        records = np.repeat(np.eye(len(sources), dtype=int), table[first][sources].sum(), axis=0)
        table = pd.concat([table[~first], pd.DataFrame(records, columns=sources).assign(stratum=1)])
    return partial(psm.fit_capture_recapture, table, sources, strata="stratum", **options)


_VARIED, _DEPENDENT = {"capture_sd": 0.4}, {"odds_ratio": 3}
_THREE = partial(registry, 1000, [0.6, 0.5, 0.4])
TRUE = {
    "capture-recapture: three sources": partial(_THREE, truth=_DEPENDENT),
    "capture-recapture: three sources, independent": partial(_THREE, interactions="none"),
    "capture-recapture: 100 cases": partial(registry, 100, [0.6, 0.5, 0.4]),
    "capture-recapture: 20 small strata": partial(registry, [30] * 20, [0.8, 0.7], truth=_VARIED),
    "capture-recapture: five small lists": partial(registry, 2500, _FIVE),
    "capture-recapture: five small lists, classical": partial(registry, 2500, _FIVE, method="ml"),
}
FAULTS = {
    "capture-recapture: dependence ignored": partial(_THREE, truth=_DEPENDENT, interactions="none"),
    "capture-recapture: dependence ignored, classical": partial(
        _THREE, truth=_DEPENDENT, method="ml"
    ),
    "capture-recapture: eight priors about a half": partial(
        registry, 1000, _EIGHT, interactions="none", priors={"central_capture": "logitnormal(0,2)"}
    ),
    "capture-recapture: a stratum not linked": partial(
        registry, [100] * 10, [0.9, 0.8], unlinked=True
    ),
}
