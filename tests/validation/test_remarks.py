"""What a fit refuses, warns of and says about itself."""

import warnings

import numpy as np
import pandas as pd
import pytest
from validation import twin

import pystan_models as psm
from helpers import EMBEDDED, assert_matches, row
from pystan_models.analyses.validation.api import VALIDATION
from pystan_models.analyses.validation.data import Counts
from pystan_models.analyses.validation.report import about_study

pytestmark = pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")

EVERYONE, SAMPLED = (40, 10, 0, 10, 90, 0), (40, 10, 50, 10, 90, 900)


def table(*counts, rates=None):
    data = twin.table(*counts, site=range(len(counts)))
    return data if rates is None else data.assign(rate=np.resize(np.repeat(rates, 3), len(data)))


def options(data):
    return {"strata": "site", "count": "count", "rate": "rate" if "rate" in data else None}


def study(data, **more):
    return VALIDATION.prepare(data, "test", "disease", **options(data) | more).study


def classical(data):
    return psm.fit_validation(data, "test", "disease", method="ml", **options(data))


ONLY_THE_CHOSEN = {
    "one untraced": table((160, 40, 0, 8, 172, 1), rates=(0.2, 0.02)),
    "small, with mild rates": table((32, 8, 0, 8, 22, 2), rates=(1, 0.6)),
    "half untraced": table((80, 20, 100, 4, 86, 90), rates=(0.2, 0.02)),
    "of one report": table((40, 10, 50, 8, 172, 0), rates=(0.5, 0.02)),
    "in one stratum": table(*[SAMPLED] * 9, (8, 2, 0, 1, 9, 0), rates=(0.5, 0.1)),
    "in tiny strata": table(*[(1, 1, 0, 0, 2, 0)] * 19, (1, 1, 0, 0, 1, 1), rates=(0.7, 0.7)),
}


@pytest.mark.parametrize("name", ONLY_THE_CHOSEN)
def test_a_sample_with_blanks_is_not_taken_for_everyone(name):
    with pytest.raises(psm.InputError, match="remove the rows with a blank reference") as refusal:
        study(ONLY_THE_CHOSEN[name])
    assert "leave out rate" not in str(refusal.value)
    with pytest.warns(psm.ModelWarning, match="remove the rows with a blank reference"):
        classical(ONLY_THE_CHOSEN[name])


def test_the_advice_for_untraced_people_gives_the_right_figures():
    """Of 10,000 people, half of the chosen negatives were traced: 800 cases found, 400 missed."""
    data = table((1600, 400, 0, 40, 860, 900), rates=(0.2, 0.02 * 0.5)).dropna()
    fitted = psm.fit_validation(data, "test", "disease", seed=1, sampler=EMBEDDED, **options(data))
    assert row(classical(data).summary(), "sensitivity")["estimate"] == pytest.approx(2 / 3)
    assert_matches(row(fitted.summary(), "sensitivity"), 2 / 3, rounding=1 / 4 / 40)  # one more


def test_a_sample_too_small_to_tell_gets_a_caution():
    (caution,) = study(table((32, 8, 0, 3, 8, 1), rates=(1, 0.6))).cautions
    assert "may not fit the negative reports" in caution


def test_leaving_out_the_rates_is_advised_when_too_few_were_validated():
    (caution,) = study(table((40, 10, 50, 10, 90, 9000), rates=(0.5, 0.5))).cautions
    assert "If the table lists everyone" in caution
    assert "leave out rate" in caution


@pytest.mark.parametrize("blank_rates", [False, True])
@pytest.mark.parametrize(
    ("n_strata", "size", "rate"), [(1, 60, 0.6), (5, 900, 0.1), (300, 4, 0.3), (40, 30, 0.9)]
)
def test_true_rates_in_a_table_of_everyone_are_accepted(n_strata, size, rate, blank_rates):
    plan, doubted = twin.plan(*[(size, 0.3, 0.8, 0.9, rate, rate / 2)] * n_strata), 0
    for seed in range(10):
        data = psm.simulate_validation(plan, seed=seed)
        if blank_rates:
            data["rate"] = data["rate"].where(data["reference"].notna())
        fitted = psm.fit_validation(
            data, "test", "reference", strata="stratum", rate="rate", method="ml"
        )
        assert "do not fit" not in " ".join(fitted.notes)
        doubted += "may not fit" in " ".join(fitted.notes)
    assert doubted <= 2


@pytest.mark.parametrize("strata", ["id", ["sex", "id"]])
def test_an_id_given_as_strata_gets_a_caution(strata):
    data = pd.DataFrame({"id": range(40), "sex": list("fm") * 20, "test": [0, 0, 1, 1] * 10})
    data["disease"] = data["test"]
    with pytest.warns(psm.ModelWarning, match='40 labels of "id" have one person each'):
        psm.fit_validation(data, "test", "disease", strata=strata, method="ml")
    assert '"id"' in VALIDATION.prepare(data, "test", "disease", strata=strata).study.cautions[0]
    with warnings.catch_warnings(action="error"):
        psm.fit_validation(data, "test", "disease", strata="sex", method="ml")


def words(data, estimator):
    made = study(data)
    told = about_study(Counts.from_table(made.tables["counts"], made.details["levels"]), estimator)
    return " ".join([told.question, told.method, *told.assumptions]).lower()


@pytest.mark.parametrize("estimator", ["bayes", "post-stratified", "weighted"])
def test_the_methods_describe_the_study_that_was_done(estimator):
    rates, census = ((0.5, 0.1), (1, 1)) if estimator == "weighted" else (None, None)
    one, several = (words(table(*[SAMPLED] * n, rates=rates), estimator) for n in (1, 2))
    for word in ("stratum", "strata", "pooled"):
        assert word not in one
    assert "stratum" in several
    assert "a sample stratified" in one
    everyone = words(table(EVERYONE, rates=census), estimator)
    assert "everyone was validated" in everyone
    for word in ("sample", "only some", "weighted"):
        assert word not in everyone


def test_the_bayesian_methods_mention_rates_only_if_they_were_used():
    assert "known sampling rates" in words(table(EVERYONE, rates=(0.5, 0.1)), "bayes")
    assert "rates" not in words(table(SAMPLED, rates=(0.5, 0.1)), "bayes")


@pytest.mark.parametrize("rates", [None, (1, 0.002)])
@pytest.mark.parametrize("validated", [0, 1])
def test_cautions_about_one_stratum_speak_of_no_others(validated, rates):
    data = table((30, 10, 0, 0, validated, 500), rates=rates).drop(columns="site")
    given = options(data) | {"strata": None}
    fitted = psm.fit_validation(data, "test", "disease", method="ml", **given)
    for remarks in (study(data, strata=None).cautions, fitted.notes):
        assert "validated among the negative reports" in " ".join(remarks)
        assert "strat" not in " ".join(remarks)
