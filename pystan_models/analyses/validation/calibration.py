"""Calibration of the validation program, with two stratifying variables."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from pystan_models.analyses.validation.api import fit_validation
from pystan_models.inference.distributions import Beta, Fixed, Normal, Uniform
from pystan_models.inference.sampler import Sampler
from pystan_models.inference.trial import Drawn, Trial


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
    priors: dict[str, Any] = {
        **dict.fromkeys(["sensitivity", "specificity"], Beta(8, 2)),
        **dict.fromkeys(["positive_share_sd", "ppv_sd", "npv_sd"], Uniform(0.1, 0.8)),
        **{"prevalence": Beta(3, 6), "slope": Normal(0, 0.7), "rate_slope": Fixed(0)},
    }
    return truth, partial(
        fit_validation, data, "report", "case", strata=["site", "age"], priors=priors
    )


TRIALS = [
    Trial(
        "validation",
        _draw,
        ("  return in_table;", "  in_table[:, 3] = -in_table[:, 3]; return in_table;"),
        Sampler(chains=1, warmup=300, draws=500, adapt_delta=0.9),
    )
]
