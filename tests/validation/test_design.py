"""Planned standard errors against simulation, and optimal designs against a grid search."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from validation import twin

import pystan_models as psm
from pystan_models.analyses.validation.design.precision import Plan
from pystan_models.studies.reproduction._validation_study import simulated_errors
from pystan_models.tables.reading import as_table

PROSTATE = psm.datasets.load("prostate_reports")
UNLIKE = twin.plan((40_000, 0.3, 0.4, 0.7, 0.1, 0.1), (60_000, 0.2, 0.98, 0.99, 0.05, 0.02))
BOTH = ["weighted", "post-stratified"]
SAMPLES = ["positive_sample", "negative_sample"]
quietly = pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")


@quietly
@pytest.mark.parametrize("estimator", BOTH)
def test_precision_is_the_twins(estimator):
    for plan in (UNLIKE, PROSTATE.assign(positive_rate=[0.25, 1], negative_rate=[0.5, 0.1])):
        rates = plan[["positive_rate", "negative_rate"]].to_numpy()
        errors = psm.validation_precision(plan, estimator)
        assert list(errors.index) == ["sensitivity", "specificity"]
        np.testing.assert_allclose(errors**2, twin.planned_variances(plan, rates, estimator))


@pytest.mark.parametrize(
    ("formula", "estimator"), [("unconditional", "weighted"), ("post-stratified",) * 2]
)
def test_precision_matches_simulation(formula, estimator):
    simulated = simulated_errors(UNLIKE, estimator, 20_000, seed=1)
    np.testing.assert_allclose(psm.validation_precision(UNLIKE, formula), simulated, rtol=4 / 200)


def test_weighted_precision_is_that_of_a_fixed_number_validated_in_each_stratum():
    rng, totals = np.random.default_rng(1), 0
    for size, p, sn, sp, f_r, f_n in UNLIKE.to_numpy():
        rates = np.array([f_r, f_r, f_n, f_n])
        drawn = size * rates * [p * sn, (1 - p) * (1 - sp), p * (1 - sn), (1 - p) * sp]
        totals += rng.multinomial(round(drawn.sum()), drawn / drawn.sum(), 20_000) / rates
    simulated = [values.std() for values in twin.measures(*totals.T).values()][:2]
    with pytest.warns(psm.ModelWarning, match='use the estimator "unconditional"'):
        np.testing.assert_allclose(psm.validation_precision(UNLIKE), simulated, rtol=4 / 200)


@pytest.mark.parametrize(("sampling", "rate"), [("fixed", None), ("independent", "rate")])
def test_a_design_simulated_and_analysed_has_the_precision_it_promised(sampling, rate):
    estimator, studies = "weighted" if rate else "post-stratified", 300
    plan = twin.plan((3000, 0.3, 0.75, 0.9), (2000, 0.1, 0.8, 0.92))
    design = psm.design_validation(plan, sensitivity_se=0.025, estimator=estimator)
    many = pd.concat([design.table] * studies, ignore_index=True).drop(columns="stratum")
    data = psm.simulate_validation(many, sampling=sampling, seed=1)
    data["study"], data["stratum"] = divmod(data["stratum"], 2)
    fit = psm.fit_validation(
        data, "test", "reference", strata=["study", "stratum"], rate=rate, method="ml"
    )
    rows = fit.summary().query("term == 'study'").groupby("quantity")
    for kind, promised in design.standard_errors.items():
        assert rows["estimate"].std()[kind] == pytest.approx(promised, rel=4 / np.sqrt(2 * studies))
        assert rows["sd"].mean()[kind] == pytest.approx(promised, rel=0.03)


def grid(plan, estimator):
    """The cost and the two variances of every design with whole samples of two or more."""
    p, size = plan["prevalence"], plan["size"]
    positive = size * (p * plan["sensitivity"] + (1 - p) * (1 - plan["specificity"]))
    reports = np.column_stack([positive, size - positive])
    axes = [np.arange(2, round(n) + 1) for n in reports.ravel()]
    samples = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, *reports.shape)
    rates = np.where(samples == reports.round(), 1, samples / reports)
    cost = (samples * plan[["positive_cost", "negative_cost"]].to_numpy()).sum(axis=(1, 2))
    return cost, twin.planned_variances(plan, rates, estimator)


@quietly
@pytest.mark.parametrize("estimator", BOTH)
@pytest.mark.parametrize("seed", range(4))
def test_designs_are_as_good_as_a_search_of_every_design(seed, estimator):
    rng = np.random.default_rng(seed)
    lows, highs = (35, 0.15, 0.6, 0.7), (55, 0.5, 0.95, 0.95)
    costs = dict(zip(["positive_cost", "negative_cost"], rng.integers(1, 9, (2, 2)), strict=True))
    plan = twin.plan(*rng.uniform(lows, highs, (2, 4)), **costs)
    cost, variances = grid(plan, estimator)
    targets = np.sqrt(variances[-1]) * rng.uniform(1.1, 1.8, 2)
    aims = {"sensitivity_se": targets[0], "specificity_se": targets[1], "estimator": estimator}

    cheapest = psm.design_validation(plan, **aims)
    assert cheapest.targets_met
    assert (cheapest.standard_errors <= targets).all()
    assert cheapest.cost == cost[(variances <= targets**2).all(axis=1)].min()
    one = psm.design_validation(plan, specificity_se=targets[1], estimator=estimator)
    assert one.cost == cost[variances[:, 1] <= targets[1] ** 2].min()

    budget = 0.7 * cheapest.cost
    within = variances[cost <= budget]
    precise = psm.design_validation(
        plan, budget=budget, sensitivity_weight=0.3, estimator=estimator
    )
    short = psm.design_validation(plan, budget=budget, **aims)
    assert max(precise.cost, short.cost) <= budget
    assert not short.targets_met
    assert precise.standard_errors**2 @ [0.3, 0.7] == pytest.approx((within @ [0.3, 0.7]).min())
    worst = (short.standard_errors / targets).max() ** 2
    assert worst == pytest.approx((within / targets**2).max(axis=1).min())


@quietly
def test_no_design_promises_more_than_post_stratifying_or_validating_everyone():
    plan = twin.plan((1000, 0.05, 0.8, 0.85), (9000, 0.01, 0.8, 0.99))
    for budget in (1500, 5000, 10_000):
        table = psm.design_validation(plan, budget=budget, sensitivity_weight=0).precision()
        assert (table["standard_error"] >= table["if_post_stratified"]).all()
        assert (table["if_post_stratified"] >= table["if_all_validated"] * (1 - 1e-12)).all()
    thin = plan.assign(positive_rate=1, negative_rate=[0.02, 1])
    simulated = simulated_errors(thin, "post-stratified", 20_000, seed=1)[1]
    assert psm.validation_precision(thin)["specificity"] == pytest.approx(simulated, rel=4 / 200)


@quietly
@pytest.mark.parametrize("slack", [1.02, 1.1, 1.3])
def test_designs_are_still_the_best_where_the_floor_decides(slack):
    plan = twin.plan((50, 0.2, 0.5, 0.6), (55, 0.1, 0.95, 0.99), positive_cost=1, negative_cost=3)
    cost, variances = grid(plan, "weighted")
    target = slack * np.sqrt(variances[-1, 1])
    assert variances[:, 1].min() == pytest.approx(variances[-1, 1])
    design = psm.design_validation(plan, specificity_se=target)
    assert design.cost == cost[variances[:, 1] <= target**2].min()


def simulated(plan, estimator, studies=20_000):
    """Standard errors of all five figures."""
    rng, totals = np.random.default_rng(1), 0
    for size, p, sn, sp, *rates in plan.to_numpy():
        shares = [p * sn, (1 - p) * (1 - sp), p * (1 - sn), (1 - p) * sp]
        people = rng.multinomial(int(size), shares, studies).reshape(-1, 2, 2)
        if estimator == "unconditional":
            totals += rng.binomial(people, np.c_[rates]) / np.c_[rates]
            continue
        reports = people.sum(axis=2)
        drawn = np.round(reports * rates).astype(int)
        cases = rng.hypergeometric(people[..., 0], people[..., 1], drawn) * reports / drawn
        totals += np.dstack([cases, reports - cases])
    return {name: x.std() for name, x in twin.measures(*totals.reshape(-1, 4).T).items()}


@pytest.mark.parametrize("estimator", ["unconditional", "post-stratified"])
def test_the_precision_of_every_figure_matches_simulation(estimator):
    errors = psm.validation_precision(UNLIKE, estimator, quantities=twin.MEASURES)
    assert errors.to_dict() == pytest.approx(simulated(UNLIKE, estimator), rel=4 / 200)


@quietly
@pytest.mark.parametrize("estimator", [*BOTH, "unconditional"])
@pytest.mark.parametrize("kinds", [["prevalence"], ["ppv", "sensitivity"], twin.MEASURES[:4]])
def test_designs_for_further_targets_are_the_best_of_every_design(kinds, estimator):
    plan = twin.plan((45, 0.4, 0.7, 0.8), (50, 0.2, 0.85, 0.75), positive_cost=2, negative_cost=3)
    known = Plan.read(as_table(plan)).of(kinds)
    axes = [np.arange(2, round(n) + 1) for n in known.reports.ravel()]
    samples = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2, 2)
    validated = np.where(samples == known.reports.round(), known.reports, samples)
    cost, variances = (samples @ [2, 3]).sum(axis=1), known.variance(estimator)(validated)
    targets = np.sqrt(variances[-1]) * [1.3, 1.35, 1.25, 1.4][: len(kinds)]
    aims = {f"{kind}_se": target for kind, target in zip(kinds, targets, strict=True)}
    design = psm.design_validation(plan, estimator=estimator, **aims)
    assert (design.standard_errors[kinds] <= targets).all()
    assert design.cost == cost[(variances <= targets**2).all(axis=1)].min()
    assert set(design.precision().dropna()["quantity"]) == set(kinds)
    short = psm.design_validation(plan, estimator=estimator, budget=0.7 * design.cost, **aims)
    best = (variances / targets**2).max(axis=1)[cost <= 0.7 * design.cost].min()
    assert (short.standard_errors[kinds] / targets).max() ** 2 == pytest.approx(best)


@quietly
def test_a_design_for_the_ppv_alone_validates_no_negative(tmp_path):
    plan = twin.plan((100_000, 0.1, 0.8, 1 - 2 / 90))  # a PPV of 0.8
    design = psm.design_validation(plan, ppv_se=0.04)
    assert design.table[SAMPLES].to_numpy().tolist() == [[100, 0]]  # 0.8 * 0.2 / 0.04**2
    assert design.precision()["quantity"].tolist() == ["ppv"]
    pd.testing.assert_series_equal(psm.validation_precision(design.table), design.standard_errors)
    design.plot().savefig(tmp_path / "plot.png", dpi=20)
    with pytest.raises(psm.InputError, match="sensitivity cannot be estimated"):
        psm.validation_precision(design.table, quantities="sensitivity")
    study = psm.simulate_validation(design.table, sampling="fixed", seed=1)
    found = psm.fit_validation(study, "test", "reference", rate="rate", method="ml").summary()
    assert found["quantity"].tolist() == ["ppv"]
    assert found["sd"][0] == pytest.approx(0.04, rel=0.3)


SHARE = st.sampled_from([0, 0.004, 0.3, 0.9, 1])


@quietly
@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.sampled_from([1, 7, 300, 10**7]), SHARE, SHARE, SHARE), max_size=3),
    st.sampled_from([*BOTH, "unconditional"]),
    st.sampled_from([{"budget": 90}, {"sensitivity_se": 0.1, "specificity_se": 0.03}]),
)
def test_any_design_is_feasible_and_states_its_own_precision(strata, estimator, aim):
    design = psm.design_validation(
        twin.plan((900, 0.2, 0.8, 0.9), *strata), estimator=estimator, **aim
    )
    samples = design.table[SAMPLES].to_numpy()
    rates = design.table[["positive_rate", "negative_rate"]].to_numpy()
    assert ((rates > 0) & (rates <= 1)).all()
    assert ((samples >= 2) | (rates == 1)).all()
    assert design.cost == samples.sum() <= aim.get("budget", np.inf)
    errors = psm.validation_precision(design.table, estimator)
    np.testing.assert_allclose(errors, design.standard_errors)
    assert design.targets_met or "No design gives" in design.notes[0]
    assert design.targets_met == all(errors[k] <= t * 1.000001 for k, t in design.targets.items())


@quietly
@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=20)
@given(
    st.lists(st.tuples(st.sampled_from([1, 7, 300, 10**7]), SHARE, SHARE, SHARE), max_size=3),
    st.sampled_from([*BOTH, "unconditional"]),
    st.sampled_from([{}, {"prevalence_se": 0.02, "sensitivity_se": 0.1}]),
)
def test_any_design_for_the_ppv_meets_its_targets_or_says_why_not(strata, estimator, more):
    plan = twin.plan((900, 0.2, 0.8, 0.9), *strata)
    design = psm.design_validation(plan, estimator=estimator, ppv_se=0.05, **more)
    errors = design.standard_errors
    stated = psm.validation_precision(design.table, estimator, quantities=list(errors.index))
    np.testing.assert_allclose(stated, errors)
    assert design.targets_met == all(errors[k] <= t * 1.000001 for k, t in design.targets.items())
    assert design.targets_met or "No design gives" in design.notes[0]


def test_an_unreachable_target_gets_the_best_that_can_be_had():
    with pytest.warns(psm.ModelWarning, match=r"everyone gives 0\.0346\. .* 2\.99 times the size"):
        design = psm.design_validation(PROSTATE, sensitivity_se=0.02)
    assert not design.targets_met
    assert design.sample_size == 1500
    pd.testing.assert_series_equal(design.standard_errors, psm.validation_precision(PROSTATE))


def test_an_unreachable_target_spends_nothing_where_it_would_not_help():
    plan = twin.plan((1000, 0.1, 0.8, 0.9), (5000, 0, 0.8, 0.9))
    with pytest.warns(psm.ModelWarning, match="No design gives"):
        design = psm.design_validation(plan, sensitivity_se=0.01, minimum=5)
    assert design.table[SAMPLES].to_numpy().tolist() == [[170, 830], [5, 5]]


def test_a_design_that_leans_on_a_thin_sample_says_so():
    thin, fuller = (psm.design_validation(PROSTATE, budget=700, minimum=n) for n in (2, 60))
    assert "negative report in 45-54 stands for" in thin.notes[0]
    assert not any("stands for" in note for note in fuller.notes)
    assert "false negatives are expected" in psm.design_validation(PROSTATE, budget=100).notes[0]


def test_dearer_reports_are_sampled_less_and_a_large_budget_is_not_wasted():
    plan = twin.plan(*[(50_000, 0.1, 0.8, 0.9)] * 2, cost=[1, 4])
    cheap, dear = psm.design_validation(plan, budget=9000).table[SAMPLES].to_numpy()
    np.testing.assert_allclose(cheap / dear, 2, rtol=0.05)  # the square root of the cost ratio
    assert psm.design_validation(plan, budget=1e9).cost == 250_000


@pytest.mark.parametrize(
    ("change", "aims", "message"),
    [
        ({}, {}, "Give a target"),
        ({}, {"sensitivity_se": 5}, "Give a proportion"),
        ({}, {"ppv_se": 0}, "ppv_se must be above 0"),
        ({"sensitivity": 0, "specificity": 1}, {"ppv_se": 0.1}, "nobody is expected to have"),
        ({}, {"budget": np.nan}, "budget must be"),
        ({}, {"budget": 7}, "which costs 8"),
        ({}, {"budget": 99, "minimum": 1}, "minimum must be"),
        ({}, {"budget": 99, "estimator": "weighed"}, 'Did you mean "weighted"'),
        ({}, {"sensitivity_se": 0.1, "sensitivity_weight": 1}, "for a budget alone"),
        ({"sensitivity": [80, 0.9]}, {"budget": 99}, r'"sensitivity": "80" is above 1, in row 0'),
        ({"prevalence": 0}, {"budget": 99}, "both cases and non-cases"),
        ({"stratum": "a"}, {"budget": 99}, "repeated in rows 0 and 1"),
        ({"cost": [1, 0]}, {"budget": 99}, "the cost is 0 in row 1"),
        ({"cost_positive": 3}, {"budget": 99}, "cost_positive are not a full set"),
        ({"cost_positive": 3, "cost": 1}, {"budget": 99}, "cost_positive"),
        ({"positive_cost": 3}, {"budget": 99}, "not a full set"),
    ],
)
def test_bad_plans_are_refused(change, aims, message):
    with pytest.raises(psm.InputError, match=message):
        psm.design_validation(PROSTATE.assign(**change), **aims)


def test_precision_needs_rates_above_0():
    with pytest.raises(psm.InputError, match='"negative_rate": the rate is 0 in row 1'):
        psm.validation_precision(PROSTATE.assign(negative_rate=[1, 0]))
    with pytest.raises(psm.InputError, match='no column "negative_rate"'):
        psm.validation_precision(PROSTATE.drop(columns="negative_rate"))
