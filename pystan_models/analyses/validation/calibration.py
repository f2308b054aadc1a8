"""Calibration with crossed strata, with a large stratum, and with sampling by true state."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit

from pystan_models.analyses.validation.api import fit_validation
from pystan_models.arrays import Floats
from pystan_models.inference.distributions import Beta, Fixed, Normal, Uniform
from pystan_models.inference.sampler import Sampler
from pystan_models.inference.trial import Drawn, Trial

_OF_ACCURACY = {"sensitivity": Beta(8, 2), "specificity": Beta(8, 2), "prevalence": Beta(3, 6)}
_OF_STRATA: dict[str, Any] = {
    **_OF_ACCURACY,
    **dict.fromkeys(["positive_share_sd", "ppv_sd", "npv_sd"], Uniform(0.1, 0.8)),
    **{"slope": Normal(0, 0.7), "rate_slope": Fixed(0)},
}


def _draw(rng: np.random.Generator) -> Drawn:
    sensitivity, specificity, prevalence = rng.beta(8, 2), rng.beta(8, 2), rng.beta(3, 6)
    reported = prevalence * sensitivity + (1 - prevalence) * (1 - specificity)
    central = logit(
        [
            reported,
            prevalence * sensitivity / reported,
            (1 - prevalence) * specificity / (1 - reported),
        ]
    )
    sd, slope = rng.uniform(0.1, 0.8, (3, 3)), rng.normal(0, 0.7, 2)
    site, age = np.divmod(np.arange(6), 2)
    by_site, by_age = sd[0] * rng.normal(size=(3, 3)), sd[1] * rng.normal(size=(2, 3))
    effect = (by_site - by_site.mean(0))[site] + (by_age - by_age.mean(0))[age]
    effect += sd[2] * rng.normal(size=(6, 3))
    effect[:, 1:] += effect[:, :1] * slope
    positive, ppv, npv = expit(central + effect).T

    stratum = np.repeat(np.arange(6), 80)
    report = rng.random(len(stratum)) < positive[stratum]
    case = rng.random(len(stratum)) < np.where(report, ppv[stratum], 1 - npv[stratum])
    checked = rng.random(len(stratum)) < np.where(report, 0.6, 0.25)
    columns = {"site": site[stratum], "age": age[stratum], "report": report}
    data = pd.DataFrame(columns).assign(case=np.where(checked, case, np.nan))

    found, missed, cleared = positive * ppv, (1 - positive) * (1 - npv), (1 - positive) * npv
    truth = {
        "sensitivity": found.sum() / (found + missed).sum(),
        "specificity": cleared.sum() / (1 - found - missed).sum(),
        "prevalence": (found + missed).mean(),
        "ppv[0,site]": found[site == 0].sum() / positive[site == 0].sum(),
        "npv[1,age]": cleared[age == 1].sum() / (1 - positive)[age == 1].sum(),
        "positive_share_sd[site]": sd[0, 0],
        "ppv_sd[site:age]": sd[2, 1],
        "slope[ppv]": slope[0],
    }
    return truth, partial(
        fit_validation,
        data,
        "report",
        "case",
        strata=["site", "age"],
        pooling="plain",
        priors=_OF_STRATA,
    )


def _overall(rng: np.random.Generator) -> tuple[dict[str, float], Floats]:
    """The figures of everyone, and their shares of true and false positives and negatives."""
    hit, clear, risk = rng.beta(8, 2), rng.beta(8, 2), rng.beta(3, 6)
    cells = [risk * hit, (1 - risk) * (1 - clear), risk * (1 - hit), (1 - risk) * clear]
    return dict(zip(_OF_ACCURACY, (hit, clear, risk), strict=True)), np.array(cells)


def _draw_large(rng: np.random.Generator) -> Drawn:
    """Site 0 has 100 times the people of the four others, and no more are validated there."""
    truth, cells = _overall(rng)
    size = np.array([40_000, 400, 400, 400, 400])
    sd, slope, own = rng.uniform(0.1, 0.8, 3), rng.normal(0, 0.7, 2), rng.normal(-1, 1, 2)
    effect = sd * rng.normal(size=(5, 3))
    effect[:, 1:] += effect[:, :1] * slope
    effect[0, 1:] += own

    def shares(part: int, weight: Floats, total: float) -> Floats:
        central = brentq(lambda x: weight @ expit(x + effect[:, part]) - total, -40, 40)
        return np.asarray(expit(central + effect[:, part]))

    weight = size / size.sum()
    positive = shares(0, weight, cells[:2].sum())
    ppv, npv = shares(1, weight * positive, cells[0]), shares(2, weight * (1 - positive), cells[3])
    rows: list[tuple[float, ...]] = []
    for site, positives in enumerate(rng.binomial(size, positive)):
        for report, people, risk in ((1, positives, ppv), (0, size[site] - positives, 1 - npv)):
            checked = min(people, 25)
            cases = rng.binomial(checked, risk[site])
            found = (1, cases), (0, checked - cases), (np.nan, people - checked)
            rows += [(site, report, *pair) for pair in found]
    data = pd.DataFrame(rows, columns=["site", "report", "case", "n"])
    truth |= {"ppv[1,site]": ppv[1], "npv[0,site]": npv[0], "npv_sd[site]": sd[2]}
    truth |= {"own_effect[site=0,ppv]": own[0], "own_effect[site=0,npv]": own[1]}
    priors = _OF_STRATA | {"own_effect": Normal(-1, 1)}
    return truth, partial(
        fit_validation, data, "report", "case", strata="site", count="n", priors=priors
    )


def _draw_by_true_state(rng: np.random.Generator) -> Drawn:
    truth, cells = _overall(rng)
    rate = np.array([1, 0.3, 0.6, 0.05])
    people = rng.multinomial(300, cells * rate / (cells @ rate))
    data = pd.DataFrame({"report": [1, 1, 0, 0], "case": [1, 0, 1, 0], "n": people, "rate": rate})
    truth["ppv"] = cells[0] / cells[:2].sum()
    return truth, partial(
        fit_validation, data, "report", "case", count="n", rate="rate", priors=_OF_ACCURACY
    )


_SWAPPED = ("  return in_table;", "  in_table[:, 3] = -in_table[:, 3]; return in_table;")
_SHORT = Sampler(chains=1, warmup=300, draws=500, adapt_delta=0.9)
TRIALS = [
    Trial("validation", _draw, _SWAPPED, _SHORT),
    Trial("validation-large", _draw_large, _SWAPPED, _SHORT),
    Trial("validation-true_state", _draw_by_true_state, ("if (by_true_state)", "if (0)"), _SHORT),
]
