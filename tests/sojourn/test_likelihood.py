"""Expected counts against numerical integration, and Stan against both."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sojourn import twin
from sojourn.examples import MODELS, ontario

import pystan_models as psm
from helpers import log_likelihood
from pystan_models.analyses.sojourn.api import SOJOURN
from pystan_models.analyses.sojourn.data import read_rounds
from pystan_models.analyses.sojourn.data.rounds import Parameters, Timing

models = st.one_of(
    st.fixed_dictionaries(
        {name: values, "mean_sojourn": st.floats(0.5, 20), "onset_rate": st.just(0.01)}
    )
    for name, values in (("sensitivity", st.floats(0.05, 1)), ("decay_rate", st.floats(0.05, 8)))
)


def parameters(model):
    arrays = {name: np.array([value]) for name, value in model.items()}
    return (Parameters.decaying if "decay_rate" in model else Parameters)(**arrays)


@given(
    models,
    st.lists(st.floats(0.2, 3), max_size=4),
    st.floats(0.1, 3),
    st.floats(0.1, 3),
    st.sampled_from([0, 0.5, 10, math.inf]),
)
def test_rates_match_numerical_integration(model, gaps, wait, length, lookback):
    history = tuple(np.cumsum(gaps))
    start = sum(gaps) + wait
    timing = Timing.of(
        np.array([start] * 2), np.array([start, start + length]), [history] * 2, lookback
    )
    exact = [
        twin.screen_rate(model, start, history, lookback),
        twin.interval_rate(model, start, start + length, history, lookback),
    ]
    np.testing.assert_allclose(timing.rates(parameters(model))[0], exact, rtol=1e-7)


def test_the_unscreened_surface_at_the_onset_rate_and_a_first_screen_finds_its_share_of_the_pool():
    timing = Timing.of(np.array([0.0, 3]), np.array([0.0, 5]), [(), ()], math.inf)
    np.testing.assert_allclose(timing.rates(parameters(MODELS["constant"])), [[0.00375, 0.002]])
    assert parameters(MODELS["decaying"]).sensitivity == pytest.approx(0.75)
    np.testing.assert_allclose(timing.rates(parameters(MODELS["decaying"])), [[0.00375, 0.002]])


def test_an_infinite_decay_rate_is_a_perfect_screen():
    rounds = read_rounds(*ontario("65+"), None, math.inf)[0]
    rest = {"mean_sojourn": 3.0, "onset_rate": 0.003}
    np.testing.assert_allclose(
        rounds.expected(parameters({"decay_rate": math.inf, **rest})),
        rounds.expected(parameters({"sensitivity": 1.0, **rest})),
    )


@pytest.mark.parametrize("lookback", [math.inf, 4])
@pytest.mark.parametrize("false_negative", MODELS)
def test_stan_matches_python_and_numerical_integration(false_negative, lookback):
    groups = ["50-55", "56-64", "65+"]
    each = [{k: v * scale for k, v in MODELS[false_negative].items()} for scale in (1, 1.3, 0.8)]
    # Bounded priors are not tilted, so Stan's parameters are the model's own.
    bounded = {"mean_sojourn": psm.Uniform(0, 50), "onset_rate": psm.Uniform(0, 1)}
    job = SOJOURN.prepare(
        *ontario(),
        group="age_group",
        false_negative=false_negative,
        lookback=lookback,
        priors=bounded,
    )
    stan = log_likelihood(job, {f"{name}_free": [m[name] for m in each] for name in each[0]})

    rounds = read_rounds(*ontario(), "age_group", lookback)[0]
    python = sum(
        stats.poisson.logpmf(rows.cases, rows.expected(parameters(model))[0]).sum()
        for rows, model in zip(map(rounds.of_group, range(3)), each, strict=True)
    )
    exact = sum(
        twin.log_likelihood(m, *ontario(g), lookback) for g, m in zip(groups, each, strict=True)
    )
    assert stan == pytest.approx(python, rel=1e-11)
    assert stan == pytest.approx(exact, rel=1e-8)


def test_the_two_twins_agree():
    one, other = MODELS["constant"], {"sensitivity": 0.95, "mean_sojourn": 4, "onset_rate": 0.004}
    tables = ontario("65+")
    slow = twin.log_likelihood(one, *tables) - twin.log_likelihood(other, *tables)
    quick = [twin.stepwise_log_likelihood(*model.values(), *tables) for model in (one, other)]
    assert quick[0] - quick[1] == pytest.approx(slow, rel=1e-8)


def test_stan_sees_the_same_data_when_rows_are_split_shuffled_or_empty():
    screens, intervals = ontario("65+")
    halves = intervals.assign(person_years=intervals["person_years"] / 2)
    split = pd.concat([halves, halves.assign(cases=0), halves.assign(cases=0, person_years=0)])
    whole = SOJOURN.prepare(screens, intervals)
    parts = SOJOURN.prepare(screens[::-1], split.sample(frac=1, random_state=1))
    for name, value in whole.data.items():
        np.testing.assert_allclose(parts.data[name], value, err_msg=name)
    assert "No case was possible in 15 rows" in parts.study.notes[0]
    assert "15 rows repeat those of another" in parts.study.notes[1]
