import contextlib
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logit

import pystan_models as psm
from pystan_models.inference.declarations import Program, Variable, prior
from pystan_models.inference.distributions import parse_prior
from pystan_models.inference.engines import find_engine
from pystan_models.inference.priors import POSITIVE, PROBABILITY, REAL, Priors, Slot
from pystan_models.inference.source import Source

TWINS = [
    (psm.Uniform(0.1, 0.9), stats.uniform(0.1, 0.8)),
    (psm.Normal(0.3, 2), stats.norm(0.3, 2)),
    (psm.HalfNormal(0.7), stats.halfnorm(0, 0.7)),
    (psm.Beta(2, 5), stats.beta(2, 5)),
    (psm.LogNormal(-1, 0.5), stats.lognorm(0.5, scale=np.exp(-1))),
    (psm.Gamma(3, 4), stats.gamma(3, scale=1 / 4)),
    (psm.Exponential(2), stats.expon(scale=1 / 2)),
    (psm.LogitNormal(1, 2), stats.johnsonsb(-1 / 2, 1 / 2)),
]
SLOTS = [
    Slot("sensitivity", psm.Beta(1, 1), PROBABILITY, (group, test))
    for group in ("breast", "lung, left")
    for test in ("psa", "dre")
] + [Slot("rate", psm.Gamma(1, 1), POSITIVE)]


@pytest.mark.parametrize(("ours", "twin"), TWINS, ids=lambda value: type(value).__name__)
def test_each_family_equals_scipy_in_python_and_in_stan(ours, twin, tmp_path):
    assert ours.quantile([0.1, 0.7]) == pytest.approx(twin.ppf([0.1, 0.7]))
    assert ours.cdf([-1, 0.4, 5]) == pytest.approx(twin.cdf([-1, 0.4, 5]))
    assert parse_prior(repr(ours)) == ours

    (tmp_path / "x.stan").write_text(
        "functions {\n#include functions/priors.stan\n}\n"
        f"data {{\n{Program('x', prior('x', 2, 'two numbers')).render()}}}\n"
        "parameters { vector[x_n_free] x_free; }\n"
        "model { target += log_prior(with_fixed(x_free, x_free_at, x_prior), x_prior); }"
    )
    data = Priors([Slot("x", psm.Fixed(9), REAL), Slot("x", ours, REAL)]).stan_data("x")
    assert (data["x_lower"][0], data["x_upper"][0]) == pytest.approx(twin.support())
    source, engine = Source.read(tmp_path / "x.stan"), find_engine("embedded")
    low, high = (engine.log_density(source, data, {"x_free": [x]})[0] for x in (0.2, 0.6))
    assert high - low == pytest.approx(twin.logpdf(0.6) - twin.logpdf(0.2))


@given(st.floats(0.001, 0.98), st.floats(0.01, 0.99), st.sampled_from([(0.025, 0.975), (0.1, 0.5)]))
def test_priors_from_two_quantiles_have_them(lower, share, probs):
    upper = lower + share * (1 - lower)
    beta = psm.Beta.from_quantiles(lower, upper, probs)
    assert stats.beta.cdf([lower, upper], beta.alpha, beta.beta) == pytest.approx(probs, abs=1e-6)
    for kind, link in ((psm.Normal, np.array), (psm.LogNormal, np.log), (psm.LogitNormal, logit)):
        made = kind.from_quantiles(lower, upper, probs)
        assert stats.norm.cdf(link([lower, upper]), made.mean, made.sd) == pytest.approx(probs)


@given(
    st.one_of(
        st.text(), st.from_regex(r"(beta|normal|fixed)(\.from_quantiles)?\([-\d.,einfa ]{0,12}\)")
    )
)
def test_the_parser_gives_a_prior_or_an_input_error(text):
    with contextlib.suppress(psm.InputError):
        assert isinstance(parse_prior(text), psm.Prior)


@pytest.mark.parametrize(
    "text", ["beta(0,1)", "beta(1)", "normal(0,nan)", "uniform(2,1)", "betta(1,1)", "beta(0,5,1,5)"]
)
def test_impossible_priors_are_refused(text):
    with pytest.raises(psm.InputError):
        parse_prior(text)


def test_priors_are_immutable_and_differ_by_family():
    with pytest.raises(FrozenInstanceError):
        psm.Normal(0, 1).sd = 2
    assert psm.Normal(0, 1) != psm.LogNormal(0, 1)


def test_the_key_with_most_labels_wins():
    given = {
        "sensitivity[lung, left, dre]": psm.Fixed(1),
        "sensitivity": psm.Beta(2, 1),
        "sensitivity[ dre ]": "beta(3,1)",
    }
    table = Priors(SLOTS, given).table()
    assert table["prior"].tolist() == [
        "Beta(2, 1)",
        "Beta(3, 1)",
        "Beta(2, 1)",
        "Fixed(1)",
        "Gamma(1, 1)",
    ]
    assert table["default"].tolist() == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            {"sensitivty": "beta(2,1)"},
            r'Did you mean "sensitivity".*Known keys: rate, sensitivity,',
        ),
        ({"sensitivity[psa]": "beta(2,1)", "sensitivity[breast]": "beta(3,1)"}, "both apply"),
        ({"sensitivity": psm.Normal(85, 5)}, "outside the range"),
        ({"sensitivity": psm.Uniform(0, 100)}, "outside the range"),
        ({"rate": psm.Fixed(0)}, "ends excluded"),
        ({"rate": 0.5}, r"Fixed\(value\)"),
    ],
)
def test_a_prior_that_cannot_be_meant_is_an_error(given, message):
    with pytest.raises(psm.InputError, match=message):
        Priors(SLOTS, given)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": [1, 2, 1]}, "shape"),
        ({"y": [1, 3]}, "above n"),
        ({"y": [0, 1]}, "below 1"),
        ({"y": [1, 1.5]}, "whole"),
        ({"x": [[np.nan]] * 3}, "missing"),
        ({"z": 1}, "differ in z"),
    ],
)
def test_the_declaration_checks_what_is_sent(change, message):
    program = Program(
        "p",
        (
            Variable("n", "int", "size"),
            Variable("y", "int", "indices", ("n",), 1, "n"),
            Variable("x", "real", "values", ("2 * n - 1", 1)),
        ),
    )
    sound = {"n": 2, "y": [2.0, 1.0], "x": np.ones((3, 1))}
    assert program.check(sound)["y"].dtype.kind == "i"
    with pytest.raises(psm.InputError, match=message):
        program.check(sound | change)


@pytest.mark.parametrize(
    ("mode", "side", "limit", "prob"),
    [(0.9, "above", 0.8, 0.95), (0.02, "below", 0.1, 0.99), (1, "above", 0.999, 0.8)],
)
def test_a_beta_from_its_mode_has_that_mode_and_tail(mode, side, limit, prob):
    made = psm.Beta.from_mode(mode, **{side: limit}, prob=prob)
    assert (made.alpha - 1) / (made.alpha + made.beta - 2) == pytest.approx(mode)
    assert made.cdf(limit) == pytest.approx(prob if side == "below" else 1 - prob)
    assert parse_prior(f"Beta.from_mode({mode}, {side}={limit}, prob={prob})") == made


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"mode": 0.9}, "one of above and below"),
        ({"mode": 0.9, "above": 0.8, "below": 0.95}, "one of above and below"),
        ({"mode": 90, "above": 80}, "between 0 and 1"),
        ({"mode": 0.8, "above": 0.9}, "should lie above the limit"),
        ({"mode": 0.5, "above": 0.01}, "more than a flat prior"),
    ],
)
def test_a_mode_and_limit_that_no_beta_has_are_refused(given, said):
    with pytest.raises(psm.InputError, match=said):
        psm.Beta.from_mode(**given)
