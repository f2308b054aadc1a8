"""A whole analysis, small enough for one file: prevalence from one test of known accuracy."""

from typing import Unpack

import numpy as np
import pandas as pd

from pystan_models.checks.loo import Pointwise
from pystan_models.checks.predictive import Replicates
from pystan_models.inference.analysis import Analysis
from pystan_models.inference.calls import Run
from pystan_models.inference.declarations import PRIOR_ONLY, Program, Variable, prior
from pystan_models.inference.distributions import Beta
from pystan_models.inference.fit import Fit
from pystan_models.inference.fit_function import fit_function
from pystan_models.inference.fitted import Fitted
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import Output
from pystan_models.inference.priors import PROBABILITY, Priors, PriorsLike, Slot
from pystan_models.inference.record import Study
from pystan_models.reporting.report import About
from pystan_models.tables.reading import TableLike

PROGRAM = Program(
    "prevalence",
    (
        Variable("people", "int", "people tested", lower=1),
        Variable("positives", "int", "those who tested positive", lower=0, upper="people"),
        Variable("sensitivity", "real", "the test's", lower=0, upper=1),
        Variable("specificity", "real", "likewise", lower=0, upper=1),
        *prior("prevalence", 1, "prevalence"),
        PRIOR_ONLY,
    ),
)


class PrevalenceFit(Fit):
    analysis = "prevalence"
    title = "Prevalence from one test"


def pointwise(fitted, job, at):
    share = fitted.draws("positive_share")[at]
    count = np.array([job.data["people"] - job.data["positives"], job.data["positives"]])
    logs = np.log(np.column_stack([1 - share, share]))
    return Pointwise("person", np.arange(2), count, count, lambda kinds: logs[:, kinds])


def replicate(fitted, job, at, rng):
    observed = pd.DataFrame({"statistic": ["positives"], "observed": [job.data["positives"]]})
    return Replicates(
        observed, rng.binomial(job.data["people"], fitted.draws("positive_share")[at])[:, None]
    )


def about(_):
    meanings = {"prevalence": "the share diseased", "positive_share": "the share who test positive"}
    return About("How common is it?", meanings, list(meanings), [], "A binomial model.", [])


PREVALENCE = Analysis(
    result=PrevalenceFit,
    fitted=Fitted,
    programs=[PROGRAM],
    pointwise=pointwise,
    replicate=replicate,
    about=about,
)


@fit_function(PREVALENCE)
def fit_prevalence(
    data: TableLike,
    test: str,
    *,
    sensitivity: float = 1.0,
    specificity: float = 1.0,
    priors: PriorsLike | None = None,
    prior_only: bool = False,
    **run: Unpack[Run],
) -> Job:
    """Estimate prevalence from one test whose accuracy is known.

    Args:
        data: A DataFrame or file with a row per person.
        test: The column with 1 for a positive result.
        sensitivity, specificity: The test's known accuracy.
        priors: A prior for ``prevalence``.
    """
    results = data.counts(test)
    data.check()
    chosen = Priors([Slot("prevalence", Beta(1, 1), PROBABILITY)], priors)
    stan_data = {
        "people": len(results),
        "positives": results.sum(),
        "sensitivity": sensitivity,
        "specificity": specificity,
        **chosen.stan_data("prevalence"),
        "prior_only": prior_only,
    }

    def start(rng):
        return chosen.start("prevalence", rng.uniform(0.1, 0.9))

    outputs = [Output("prevalence"), Output("positive_share")]
    return Job(PROGRAM, stan_data, outputs, chosen, start, Study(f"{len(results):,} people"))
