"""The post-stratified and weighted estimators: references, intervals, warnings and bad input."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from validation import twin

import pystan_models as psm
from helpers import assert_recovers, row

# From survey.R, with survey 4.1.1: estimator, age group, quantity, estimate, standard error.
SURVEY = [
    ("post_stratified", "", "sensitivity", 0.6415453859, 0.0627591611),
    ("post_stratified", "", "specificity", 0.9491949504, 0.0062187943),
    ("post_stratified", "", "prevalence", 0.1387856445, 0.0144881424),
    ("post_stratified", "", "ppv", 0.6705053051, 0.0375915788),
    ("post_stratified", "", "npv", 0.9426339286, 0.0149563176),
    ("post_stratified", "old", "sensitivity", 0.7040971168, 0.0588028016),
    ("post_stratified", "old", "specificity", 0.9218839747, 0.0166662563),
    ("post_stratified", "old", "prevalence", 0.2745833333, 0.0265856691),
    ("post_stratified", "old", "ppv", 0.7733333333, 0.0485481712),
    ("post_stratified", "old", "npv", 0.8916666667, 0.0284673227),
    ("weighted", "", "sensitivity", 0.6428571429, 0.0659580494),
    ("weighted", "", "specificity", 0.9477049555, 0.0078615234),
    ("weighted", "", "prevalence", 0.1378224060, 0.0163564131),
    ("weighted", "", "ppv", 0.6627393225, 0.0383800408),
    ("weighted", "", "npv", 0.9431818182, 0.0149869341),
    ("weighted", "old", "sensitivity", 0.6904761905, 0.0656662697),
    ("weighted", "old", "specificity", 0.9264069264, 0.0178233487),
    ("weighted", "old", "prevalence", 0.2666666667, 0.0302892448),
    ("weighted", "old", "ppv", 0.7733333333, 0.0484063835),
    ("weighted", "old", "npv", 0.8916666667, 0.0284084652),
]

quietly = pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")


def fit(data, **options):
    return psm.fit_validation(data, "test", "disease", method="ml", **{"count": "count"} | options)


def three_ages():
    counts = (9, 14, 20, 1, 39, 700), (31, 22, 47, 4, 76, 820), (58, 17, 125, 13, 107, 480)
    data = twin.table(*counts, age=["young", "middle", "old"])
    return data.assign(rate=np.repeat([0.5, 0.05, 0.5, 0.1, 0.4, 0.2], 3))


def test_hepatic_scan_matches_pvbcorrect():
    data = psm.datasets.load("hepatic_scan").rename(columns={"scan": "test"})
    table = fit(data).against_naive()
    published = {"sensitivity": (0.836, 0.788, 0.884), "specificity": (0.738, 0.662, 0.815)}
    for quantity, (estimate, lower, upper) in published.items():
        found = row(table, quantity)
        assert found["estimate"] == pytest.approx(estimate, abs=0.0005)
        # Those are Wald limits from variances over n; ours are over n - 1, and n is 81 or more.
        half = 1.96 * found["sd"]
        assert half == pytest.approx((upper - lower) / 2, abs=0.0005 + half / 160)
    assert list(table["naive"][:2]) == [231 / 258, 54 / 86]


@pytest.mark.parametrize("estimator", ["post_stratified", "weighted"])
def test_matches_the_survey_package(estimator):
    weighted = estimator == "weighted"
    summary = fit(three_ages(), strata="age", rate="rate" if weighted else None).summary()
    n = 391 if weighted else 2583  # survey multiplies the first phase's variance by n / (n - 1)
    for _, group, quantity, estimate, error in (r for r in SURVEY if r[0] == estimator):
        found = row(summary, quantity, group, term="age" * bool(group))
        assert found["estimate"] == pytest.approx(estimate, abs=1e-9)
        if weighted:
            assert found["sd"] * np.sqrt(n / (n - 1)) == pytest.approx(error, abs=1e-9)
        else:
            assert found["sd"] == pytest.approx(error, rel=0.5 / n)


@pytest.mark.parametrize("rate", [None, "rate"])
@pytest.mark.parametrize("counts", [(8, 3, 0, 2, 40, 0), (5, 0, 0, 0, 12, 0), (0, 4, 0, 1, 9, 0)])
def test_a_census_gets_the_exact_binomial_intervals(counts, rate):
    tp, fp, _, fn, tn, _ = counts
    table = fit(twin.table(counts).assign(rate=1), rate=rate).against_naive(prob=0.9)
    pairs = [(tp, fn), (tn, fp), (tp + fn, fp + tn), (tp, fp), (tn, fn)]
    exact = [stats.binomtest(a, a + b).proportion_ci(0.9) for a, b in pairs]
    np.testing.assert_allclose(table[["lower", "upper"]], exact, atol=1e-9)
    np.testing.assert_allclose(table[["naive_lower", "naive_upper"]], exact, atol=1e-9)


def test_predictive_values_of_one_stratum_get_the_exact_intervals():
    table = fit(twin.table((20, 0, 500, 3, 60, 9000))).against_naive()[3:]
    np.testing.assert_allclose(table[["lower", "upper"]], table[["naive_lower", "naive_upper"]])


@pytest.mark.parametrize("rate", [None, "rate"])
def test_no_false_negative_in_a_thin_sample_does_not_prove_sensitivity(rate):
    data = twin.table((200, 20, 0, 0, 100, 9900)).assign(rate=[1] * 3 + [0.01] * 3)
    found = row(fit(data, rate=rate).summary(), "sensitivity")
    missed = 10_000 * (1 - 0.025 ** (1 / 100))  # the exact upper limit for 0 of 100
    assert (found["estimate"], found["upper"]) == (1, 1)
    assert found["lower"] == pytest.approx(200 / (200 + missed), abs=0.01)


@quietly
@pytest.mark.parametrize("validated", [1, 2, 3, 10])
def test_like_strata_with_no_false_negative_get_the_limits_of_one_sample(validated):
    data = twin.table(*[(100, 20, 0, 0, validated, 500 - validated)] * 20, site=range(20))
    summary = fit(data, strata="site").summary()
    exact = 0.025 ** (1 / (20 * validated))
    assert row(summary, "npv")["lower"] == pytest.approx(exact)
    missed = 10_000 * (1 - exact)
    assert row(summary, "sensitivity")["lower"] == pytest.approx(2000 / (2000 + missed), abs=0.01)


def test_a_well_validated_stratum_does_not_hide_what_thin_ones_could_have_missed():
    thin, census = (100, 20, 0, 0, 2, 498), (100, 20, 0, 5000, 5000, 0)
    summary = fit(twin.table(*[thin] * 20, census, site=range(21)), strata="site").summary()
    npv_of_thin = (20_000 * row(summary, "npv")["lower"] - 5000) / 10_000
    assert 0.005 < npv_of_thin**40 < 0.05  # the chance, at that limit, of finding no case there


@pytest.mark.parametrize("missed", [0.02, 0.053, 0.08, 0.15, 0.4])
def test_intervals_cover_with_two_validated_in_each_of_many_strata(missed):
    studies, n_strata = 400, 20
    cases = np.random.default_rng(1).binomial(2, missed, studies * n_strata)
    study, part = np.divmod(np.arange(len(cases)), n_strata)
    data = twin.table(*[(100, 20, 0, y, 2 - y, 498) for y in cases], study=study, part=part)
    rows = fit(data, strata=["study", "part"]).summary().query("term == 'study'")
    for quantity, value in (("sensitivity", 100 / (100 + 500 * missed)), ("npv", 1 - missed)):
        lower, upper = rows.loc[rows["quantity"] == quantity, ["lower", "upper"]].to_numpy().T
        assert np.mean((lower <= value) & (value <= upper)) > 0.95 - 3 * np.sqrt(0.0475 / studies)


@quietly
@given(
    st.lists(st.tuples(*[st.sampled_from([0, 0, 1, 2, 7, 5000])] * 6), min_size=1, max_size=4),
    st.sampled_from([None, "rate"]),
)
def test_intervals_are_ordered_and_inside_0_to_1(counts, rate):
    counts = [*counts, (1, 0, 0, 0, 0, 0)]
    data = twin.table(*counts, site=range(len(counts))).assign(rate=0.3)
    fitted = fit(data, strata="site", rate=rate)
    narrow, wide = fitted.summary(prob=0.8), fitted.summary(prob=0.99)
    assert (wide["lower"].between(0, narrow["lower"])).all()
    assert (wide["upper"].between(narrow["upper"], 1)).all()
    assert (narrow["lower"] < narrow["upper"]).all()
    known = narrow.dropna(subset="estimate")
    assert known["estimate"].between(known["lower"], known["upper"]).all()
    assert (known["sd"] >= 0).all()


@quietly
@pytest.mark.parametrize("rate", [None, "rate"])
@pytest.mark.parametrize("n_strata", [1, 30])
def test_intervals_cover_with_few_errors_seen(n_strata, rate):
    """Each synthetic study is a level of one variable, so one fit analyses them all."""
    studies, stratum = 400, (3000 // n_strata, 0.1, 0.8, 0.97, 0.2, 0.02)
    plan = twin.plan(*[stratum] * (studies * n_strata))
    data = psm.simulate_validation(plan, sampling="independent" if rate else "fixed", seed=1)
    data = data.assign(study=data["stratum"] // n_strata, part=data["stratum"] % n_strata)
    data["disease"] = data["reference"]
    summary = fit(data, count=None, strata=["study", "part"], rate=rate).summary()
    for quantity, value in twin.truth(plan).items():
        rows = summary[(summary["term"] == "study") & (summary["quantity"] == quantity)]
        covered = (rows["lower"] <= value) & (value <= rows["upper"])
        assert covered.mean() > 0.95 - 3 * np.sqrt(0.95 * 0.05 / studies), quantity
        assert (rows["upper"] - rows["lower"]).median() < 0.6


@pytest.mark.parametrize("rate", [None, "rate"])
def test_recovers_a_known_truth(rate):
    plan = twin.plan((50_000, 0.2, 0.7, 0.9, 0.5, 0.05), (90_000, 0.03, 0.9, 0.97, 0.3, 0.02))
    data = psm.simulate_validation(plan, seed=3).rename(columns={"reference": "disease"})
    summary = fit(data, count=None, strata="stratum", rate=rate).summary()
    for quantity, value in twin.truth(plan).items():
        assert_recovers(row(summary, quantity), value)


def test_rows_counts_and_the_validated_alone_give_the_same_weighted_figures():
    data, options = three_ages(), {"strata": "age", "rate": "rate"}
    people = data.loc[data.index.repeat(data["count"])].drop(columns="count")
    expected = fit(data, **options).summary()
    blank = people.assign(rate=people["rate"].where(people["disease"].notna()))
    for other in (people.sample(frac=1, random_state=1), people.dropna(), blank):
        pd.testing.assert_frame_equal(fit(other, count=None, **options).summary(), expected)


def test_each_level_of_each_variable_has_the_figures_of_its_own_people():
    data = pd.concat([three_ages().assign(sex="f"), three_ages()[6:].assign(sex="m", count=9)])
    summary = fit(data, strata=["age", "sex"]).summary()
    assert set(summary["test"]) == {""}
    for term, group, other in (("age", "old", "sex"), ("sex", "m", "age")):
        alone = fit(data[data[term] == group], strata=other).summary().query("term == ''")
        found = summary[(summary["term"] == term) & (summary["group"] == group)]
        columns = ["estimate", "sd", "lower", "upper"]
        np.testing.assert_allclose(found[columns], alone[columns])


def test_a_stratum_with_nobody_validated_is_named_and_gets_bounds_but_no_estimate():
    data = twin.table((40, 10, 0, 10, 90, 0), (10, 10, 0, 0, 0, 50), site="AB")
    with pytest.warns(psm.ModelWarning, match=r"Nobody was .* negative reports of \[site=B\]"):
        summary = fit(data, strata="site").summary()
    found = row(summary, "sensitivity")
    assert np.isnan(found["estimate"])
    limits = [stats.binomtest(50, cases).proportion_ci() for cases in (110, 60)]
    assert (found["lower"], found["upper"]) == pytest.approx((limits[0].low, limits[1].high))
    assert row(summary, "ppv")["estimate"] == pytest.approx(50 / 70)
    assert row(summary, "sensitivity", "A", term="site")["estimate"] == pytest.approx(0.8)


@pytest.mark.parametrize("rate", [None, "rate"])
def test_a_stratum_with_one_validated_is_named(rate):
    data = twin.table((40, 10, 0, 10, 90, 0), (1, 0, 9, 0, 50, 0), site="AB")
    data["rate"] = np.repeat([1, 1, 0.1, 1], 3)
    with pytest.warns(psm.ModelWarning, match=r"Only one .* positive reports of \[site=B\]"):
        fitted = fit(data, strata="site", rate=rate)
    assert row(fitted.summary(), "ppv", "B", term="site")["lower"] == pytest.approx(0.025)
    assert fitted.counts().iloc[2].tolist() == ["site=B", "positive", 10, 1, 1]


def test_a_stratum_of_one_who_was_validated_needs_no_warning():
    with warnings.catch_warnings(action="error"):
        fitted = fit(twin.table((40, 10, 9, 10, 90, 9), (1, 0, 0, 0, 0, 0), s="AB"), strata="s")
    assert fitted.notes == []


def test_suspicious_tables_are_remarked_on():
    with pytest.warns(psm.ModelWarning, match="The rates do not fit the negative reports"):
        fit(twin.table((40, 10, 50, 10, 90, 9000)).assign(rate=0.5), rate="rate")
    with pytest.warns(psm.ModelWarning, match="code a positive result as 1"):
        fit(twin.table((10, 40, 50, 90, 10, 900)))
    with pytest.warns(psm.ModelWarning, match="no negative report"):
        fit(twin.table((10, 40, 50, 0, 0, 0)))
    notes = " ".join(fit(three_ages().dropna(), count=None).notes)
    for remark in ("nothing to correct", '"rate" was not used', '"count" was not used'):
        assert remark in notes


@quietly
@pytest.mark.parametrize("options", [{}, {"strata": "age"}, {"strata": "age", "rate": "rate"}])
def test_a_classical_fit_saves_and_loads_whole(options, tmp_path):
    fitted = fit(three_ages().drop(index=[3, 4]), **options)
    loaded = psm.load(fitted.save(tmp_path / "fit.nc"))
    assert isinstance(loaded, psm.ValidationFit)
    assert (str(loaded), loaded.notes) == (str(fitted), fitted.notes)
    assert loaded.provenance == fitted.provenance
    for method in ("summary", "against_naive", "counts"):
        fresh, again = (getattr(f, method)() for f in (fitted, loaded))
        pd.testing.assert_frame_equal(fresh, again, check_exact=True)
    for figure in (loaded.plot(), loaded.plot_against_naive()):
        figure.savefig(tmp_path / "plot.png", dpi=30)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("test", np.nan, r'"test": the value is missing in row 1\.'),
        ("disease", 7, r'"disease": "7" is neither positive nor negative, in row 1\.'),
        ("age", None, r'"age": the value is missing in row 1\.'),
        ("count", -1, r'"count": "-1" is below 0, in row 1\.'),
        ("rate", 20, r'"rate": "20" is above 1, in row 1\.'),
        ("rate", 0, r'"rate": the rate is 0 in row 1\.'),
        ("rate", np.nan, r'"rate": the value is missing in row 1\.'),
    ],
)
def test_bad_cells_are_named(column, value, message):
    data = three_ages().astype({"test": float})
    data.loc[1, column] = value
    with pytest.raises(psm.InputError, match=message):
        fit(data, strata="age", rate="rate")


def test_bad_studies_and_arguments_are_refused():
    with pytest.raises(psm.InputError, match="nobody was validated"):
        fit(twin.table((0, 0, 5, 0, 0, 9)))
    with pytest.raises(psm.InputError, match="every count is 0"):
        fit(twin.table((0,) * 6))
    with pytest.raises(psm.InputError, match="cannot use priors"):
        fit(three_ages(), priors={"sensitivity": psm.Beta(2, 1)})
    with pytest.raises(psm.InputError, match="two purposes"):
        fit(three_ages(), strata="test")
