"""The classical estimates against closed forms, plain GLMs, brute force and Rcapture."""

import warnings
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from capture_recapture import twin
from formulaic import model_matrix
from scipy import stats

import pystan_models as psm
from helpers import assert_recovers, public_table, row

pytestmark = pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")

THREE = ["source_1", "source_2", "source_3"]
CHI2 = stats.chi2.ppf(0.95, 1)


def ml(table, sources=("a", "b"), **options):
    options = {"count": "count" if "count" in table else None} | options
    return psm.fit_capture_recapture(table, list(sources), method="ml", **options)


def dutch(**options):
    return ml(psm.datasets.load("dutch_registries"), ["pathology", "medical_records"], **options)


@pytest.fixture(scope="module")
def crossed():
    table = psm.simulate_capture_recapture(
        [200] * 6, [0.6, 0.5, 0.4], capture_sd=0.4, odds_ratio=2, seed=1
    )
    table["site"], table["age"] = divmod(table.pop("stratum") - 1, 2)
    return table


def test_simple_estimate_and_its_standard_error_sum_over_strata():
    a, b, c = np.array([[2248, 387, 217], [2803, 597, 221], [3080, 689, 371]], dtype=float).T
    missed, variance = b * c / a, (a + b) * (a + c) * b * c / a**3
    summary = dutch(strata="registry").summary()
    for k, name in enumerate(["IKL", "IKMN", "IKO"]):
        found = row(summary, "missed", group=name, term="registry")
        assert (found["estimate"], found["sd"] ** 2) == pytest.approx((missed[k], variance[k]))
    total = row(summary, "total")
    assert (total["estimate"], total["sd"] ** 2) == pytest.approx(
        (10613 + missed.sum(), variance.sum())
    )
    share = row(summary, "completeness")
    assert list(share[["estimate", "lower", "upper"]]) == pytest.approx(
        list(10613 / total[["estimate", "upper", "lower"]])
    )
    assert share["sd"] == pytest.approx(10613 * total["sd"] / total["estimate"] ** 2)
    pathology = row(summary, "source_completeness", test="pathology")
    assert pathology["estimate"] == pytest.approx((a + b).sum() / total["estimate"])


def test_chapman_is_the_textbook_formula_with_sebers_variance():
    fit = ml(twin.two_sources((3, 10, 6), (0, 4, 2)), strata="stratum", chapman=True)
    total = row(fit.summary(), "total", group="s1", term="stratum")
    assert total["estimate"] == pytest.approx(14 * 10 / 4 - 1)
    assert total["sd"] ** 2 == pytest.approx(14 * 10 * 10 * 6 / (4**2 * 5))
    assert row(fit.summary(), "total")["estimate"] == pytest.approx(34 + 5 * 3 - 1)
    assert 'both a and b in stratum "s2"' in fit.notes[0]
    assert list(fit.pattern_counts()["fitted"]) == [14, 8, 3]


def test_odds_ratio_multiplies_the_missed_cases():
    table = dutch().odds_ratio_table([0.5, 3])
    assert list(table["missed"]) == pytest.approx([r * 809 * 1673 / 8131 for r in (0.5, 3)])
    direct = row(dutch(odds_ratio=3).summary(), "completeness")
    columns = ["estimate", "sd", "lower", "upper"]
    assert list(table.loc[1, columns]) == pytest.approx(list(direct[columns]))
    assert dutch(odds_ratio=3).odds_ratio_table([0.5]).equals(table.head(1))


MODELS = {
    "C(site)*C(age)*(source_1 + source_2 + source_3)": None,
    "C(site)*C(age)*(source_1 + source_2 + source_3) + source_1:source_2": [THREE[:2]],
    "C(site) + C(age) + source_1 + source_2 + source_3": "main",
    "C(site) + C(age) + source_1*source_2 + source_3": ["main", "source_2:source_1"],
    "C(site)*source_1*source_2 + C(age)*source_3": [("site", *THREE[:2]), ("source_3", "age")],
    "C(site)*(C(age) + source_1 + source_2 + source_3)": [("site", x) for x in ("age", *THREE)],
}


@pytest.mark.parametrize("formula", MODELS)
def test_log_linear_model_matches_a_plain_glm_and_brute_force_profile(formula, crossed):
    cells = twin.full_table(crossed, THREE, ["site", "age"])
    design, seen = np.asarray(model_matrix(formula, cells)), ~cells["unseen"].to_numpy()
    count = cells["count"].to_numpy()[seen]
    glm = sm.GLM(count, design[seen], sm.families.Poisson()).fit()
    fit = ml(crossed, THREE, strata=["site", "age"], interactions=MODELS[formula], odds_ratio=1.5)

    found, size = fit.goodness_of_fit().iloc[0], design.shape[1]
    assert list(found[["deviance", "df", "aic", "bic"]]) == pytest.approx(
        [glm.deviance, glm.df_resid, glm.aic, size * np.log(len(crossed)) - 2 * glm.llf]
    )
    summary = fit.summary()
    for labels, among in ({}, True), ({"group": "1", "term": "age"}, cells["age"] == 1):
        unseen = design[cells["unseen"] & among]
        missed = 1.5 * np.exp(unseen @ glm.params)
        slope, ours = missed @ unseen, row(summary, "missed", **labels)
        assert ours["estimate"] == pytest.approx(missed.sum())
        assert ours["sd"] ** 2 == pytest.approx(
            slope @ glm.cov_params() @ slope + missed.sum(), 1e-4
        )
        for limit in ours[["lower", "upper"]]:
            least = twin.least_deviance(design[seen], count, unseen, limit, 1.5, starts=1)
            assert least - glm.deviance == pytest.approx(CHI2, abs=1e-3)


SPARSE = [
    [(5, 0, 3)],
    [(4, 0, 0)],
    [(1, 9, 7)],
    [(1, 5, 5), (1, 5, 5)],
    [(1, 4, 4), (1, 5, 5), (30, 6, 9)],
    [(9, 0, 1), (2, 6, 0), (20, 3, 2)],
    [(3, 0, 0), (2, 0, 9), (7, 1, 0)],
    [(1, 0, 12), (50, 20, 20)],
    [(10**9, 10**8, 10**7)],
]


@pytest.mark.parametrize("strata", SPARSE, ids=str)
def test_profile_limits_with_empty_cells_and_rival_strata(strata):
    table = twin.two_sources(*strata)
    design = np.kron(np.eye(len(strata)), [[1, 1, 1], [1, 1, 0], [1, 0, 1]])
    unseen = np.kron(np.eye(len(strata)), [[1, 0, 0]])
    ours = row(ml(table, strata="stratum").summary(), "missed")
    assert ours["estimate"] == pytest.approx(sum(b * c / a for a, b, c in strata))
    lower, upper = (
        twin.least_deviance(design, table["count"].to_numpy(), unseen, max(limit, 1e-9))
        for limit in ours[["lower", "upper"]]
    )
    assert upper == pytest.approx(CHI2, abs=0.01)
    assert lower < CHI2 if ours["lower"] == 0 else lower == pytest.approx(CHI2, abs=0.01)


def test_an_estimate_of_zero_is_flagged_and_has_no_standard_error():
    with pytest.warns(psm.ModelWarning, match="missed cases at 0"):
        missed = row(ml(twin.two_sources((5, 0, 3))).summary(), "missed")
    assert missed["estimate"] == 0 < missed["upper"]
    assert np.isnan(missed["sd"])


def test_the_bias_of_many_small_strata_is_flagged():
    with pytest.warns(psm.ModelWarning, match="too high, here by roughly 20 cases"):
        ml(twin.two_sources(*[(5, 5, 5)] * 20), strata="stratum")
    assert len(dutch(strata="registry").notes) == 1


def test_no_overlap_is_named_and_gives_no_number():
    with pytest.raises(
        psm.InputError, match="No estimate exists: no case was found by both a and b"
    ):
        ml(twin.two_sources((0, 40, 30)))
    with pytest.warns(psm.ModelWarning, match='in stratum "s2", no case was found by both a and b'):
        fit = ml(twin.two_sources((10, 5, 4), (0, 3, 2)), strata="stratum")
    missed = fit.summary().query("quantity == 'missed'").set_index("group")
    assert missed.loc[["", "s2"], ["estimate", "sd", "lower", "upper"]].isna().all(axis=None)
    assert missed.loc["s1", "estimate"] == pytest.approx(2)


def test_existence_agrees_with_what_happens_as_empty_cells_are_filled_ever_less():
    """For every set of empty cells of three sources, and each kind of model."""
    cells = pd.DataFrame(list(product((0, 1), repeat=3))[1:], columns=list("abc"))
    rng, outcomes = np.random.default_rng(1), set()
    for occupied in product((0, 1), repeat=7):
        count = np.array(occupied) * rng.integers(2, 9, 7)
        if not (count @ cells).all():
            continue
        pairs = list(combinations("abc", 2))[: rng.integers(4)]
        design = np.column_stack([np.ones(7), cells, *(cells[x] * cells[y] for x, y in pairs)])
        logs = []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for _ in range(3):  # an unidentified figure depends on how the cells are filled
                filled = count + 1e-9 * rng.lognormal(0, 1, 7)
                logs.append(sm.GLM(filled, design, sm.families.Poisson()).fit(tol=1e-13).params[0])
        try:
            fit = ml(cells.assign(count=count), "abc", interactions=pairs, verdict=False)
        except psm.InputError as error:
            assert "No estimate exists: no case was found by" in str(error)
            assert min(logs) > 9 or np.ptp(logs) > 1e-3, (count, pairs)
            outcomes.add("none")
        else:
            missed = row(fit.summary(), "missed")
            assert np.exp(logs) == pytest.approx(missed["estimate"], abs=1e-3), (count, pairs)
            assert missed["lower"] <= missed["estimate"] < missed["upper"] < 1e7
            outcomes.add("zero" if missed["estimate"] == 0 else "some")
    assert outcomes == {"none", "zero", "some"}


@pytest.mark.parametrize(
    ("pairs", "total", "error", "deviance"),
    [(["01", "02", "12", "13", "23"], 2771, 145, 7.62), (["02", "13", "23"], 2472, 53, None)],
)
def test_matches_rcapture_on_the_casale_diabetes_lists(pairs, total, error, deviance):
    table = pd.read_csv(public_table("diabetes_casale.csv"))
    sources = table.columns[:4]
    fit = ml(table, sources, interactions=[[sources[int(k)] for k in pair] for pair in pairs])
    found = row(fit.summary(), "total")
    assert (found["estimate"], found["sd"]) == pytest.approx((total, error), abs=0.5)
    if deviance:
        assert fit.goodness_of_fit()["deviance"][0] == pytest.approx(deviance, abs=0.005)
        assert fit.select_model()["total"].iloc[-1] == pytest.approx(total, abs=0.5)


def test_matches_rcapture_on_sparse_lists():
    table = pd.read_csv(public_table("sparse_lists.csv"))
    sources = table.columns[:4]
    models = ml(table, sources).compare_models().set_index("interactions")
    assert len(models) == 113
    totals = models.loc[["none", "death:ntof + death:wcc + wcc:mosh"], "total"]
    assert list(totals) == pytest.approx([215, 218], abs=0.5)
    assert models["total"].isna().equals(models["no_estimate"].ne(""))
    assert models["total"].max() < 300
    with pytest.raises(psm.InputError, match="No estimate exists: no case was found by just wcc"):
        ml(table, sources, interactions=list(combinations(sources, 2)))


def test_side_by_side_models_are_the_fits_of_those_models(crossed):
    models = ml(crossed, THREE, strata="site", interactions=[THREE[1:]]).compare_models()
    assert len(set(models["interactions"])) == 8
    assert models["aic"].is_monotonic_increasing
    for _, model in models.iterrows():
        terms = None if model["interactions"] == "none" else model["interactions"].split(" + ")
        fit = ml(crossed, THREE, strata="site", interactions=terms)
        total = row(fit.summary(), "total")
        assert list(model[["total", "upper"]]) == pytest.approx(list(total[["estimate", "upper"]]))
        assert model["bic"] == pytest.approx(fit.goodness_of_fit()["bic"][0])


def exact_counts(log_mean):
    cells = pd.DataFrame(list(product((0, 1), repeat=4)), columns=["site", "age", "a", "b"])
    return cells.assign(count=np.exp(cells.eval(log_mean)).round()).query("a + b > 0")


def test_selection_adds_the_terms_that_made_the_data():
    table = exact_counts("6 + a + b + site*a - 0.4*age*b + 0.8*site*age*a")
    fit = ml(table, strata=["site", "age"], interactions="select")
    steps = fit.select_model()
    assert steps["model"].iloc[-1] == "age:b + site:age:a"
    assert list(steps["step"].unique()) == ["main effects", "add 2-way", "add 3-way", "final"]
    changes = steps[:-1]
    assert list(changes["deviance_change"][1:]) == pytest.approx(list(np.diff(changes["deviance"])))
    assert list(changes["p_change"][1:]) == pytest.approx(
        list(stats.chi2.sf(-np.diff(changes["deviance"]), -np.diff(changes["df"])))
    )
    assert "Adding 3-way interactions" in str(fit)
    again = ml(table, strata=["site", "age"], interactions=steps.attrs["interactions"])
    assert again.summary().equals(fit.summary())


def test_selection_deletes_a_term_that_later_ones_make_redundant():
    """Site and age each go with source a alone; before those terms, they seem to go together."""
    cells = pd.DataFrame(list(product((0, 1), repeat=5)), columns=["site", "age", "a", "b", "c"])
    mean = (
        "7 + 2*(site*a + age*a + site*b + age*b + site*c + age*c) - 3*(site + age) - 2*(a + b + c)"
    )
    table = cells.assign(count=np.exp(cells.eval(mean)).round()).query("a + b + c > 0")
    steps = ml(table, "abc", strata=["site", "age"]).select_model()
    assert {"+ site:age", "- site:age"} <= set(steps["model"])
    assert steps["model"].iloc[-1] == "site:a + site:b + site:c + age:a + age:b + age:c"


def test_selection_passes_over_a_model_with_no_estimate():
    """Only a and b overlap. Their interaction fits best, and would use up that overlap."""
    rows = [(1, 0, 0, 80), (0, 1, 0, 70), (0, 0, 1, 30), (1, 1, 0, 20)]
    table = pd.DataFrame(rows, columns=[*"abc", "count"])
    with pytest.raises(psm.InputError, match="No estimate exists"):
        ml(table, "abc", interactions=["a:b"])
    with pytest.warns(psm.ModelWarning, match="passed over a:b"):
        fit = ml(table, "abc", interactions="select")
    assert fit.select_model()["total"].notna().all()
    assert row(fit.summary(), "total")["estimate"] == pytest.approx(200 + 80 * 70 / 20)


def test_selection_keeps_the_strata_estimable():
    table = twin.two_sources((100, 20, 20), (0, 40, 30))
    fit = ml(table, strata="stratum", interactions="select")
    assert np.isfinite(row(fit.summary(), "total")["upper"])
    assert any("passed over" in note for note in fit.notes)


def test_selection_matches_sparsemse_at_its_level():
    fit = ml(pd.read_csv(public_table("artificial_3.csv")).rename(columns={"n": "count"}), "ABC")
    assert fit.select_model(0.02)["total"].iloc[-1] == pytest.approx(539, abs=0.5)


def exact_patterns(sources, log_mean):
    cells = pd.DataFrame(list(product((0, 1), repeat=len(sources)))[1:], columns=list(sources))
    return cells.assign(count=np.exp(cells.eval(log_mean)).round())


def test_selection_adds_terms_that_mend_the_fit_only_together():
    table = exact_patterns("abc", "8 - 2*(a + b + c) + 0.65*(a*b + a*c + b*c)")
    steps = ml(table, "abc").select_model()
    assert steps["p_fit"][0] < 0.05 < steps["p_change"][1]
    assert steps["model"].iloc[-1] == "a:b + a:c + b:c"
    assert steps["total"].iloc[-1] == pytest.approx(table["count"].sum() + np.exp(8), rel=0.05)


def test_selection_goes_beyond_three_way_terms():
    table = exact_patterns("abcde", "6 + 0.8*a*b*c*d")
    fit = ml(table, "abcde", interactions="select")
    assert fit.goodness_of_fit()["model"][0] == "e + a:b:c:d"
    assert "Adding 4-way interactions" in str(fit)


def test_a_model_that_fits_badly_is_flagged():
    table = psm.simulate_capture_recapture(5000, [0.5, 0.5, 0.4], odds_ratio=4, seed=2)
    with pytest.warns(psm.ModelWarning, match="The model fits badly"):
        ml(table, THREE)
    right = ml(table, THREE, interactions=[THREE[:2]])
    assert not any("badly" in note for note in right.notes)
    assert_recovers(row(right.summary(), "total"), 5000)


@pytest.mark.parametrize("odds_ratio", [1, 2.5])
def test_profile_intervals_cover_the_true_total(odds_ratio):
    runs = 150
    table = psm.simulate_capture_recapture([400] * runs, [0.7, 0.5], odds_ratio=odds_ratio, seed=3)
    summary = ml(table, THREE[:2], strata="stratum", odds_ratio=odds_ratio).summary(prob=0.8)
    totals = summary.query("quantity == 'total' and group != ''")
    covered = ((totals["lower"] <= 400) & (totals["upper"] >= 400)).mean()
    assert covered == pytest.approx(0.8, abs=3 * np.sqrt(0.16 / runs))
    assert totals["sd"].mean() == pytest.approx(totals["estimate"].std(), rel=4 / np.sqrt(2 * runs))


@pytest.mark.parametrize(
    "options",
    [{}, {"chapman": True}, {"interactions": "select", "odds_ratio": 2}, {"strata": None}],
    ids=str,
)
def test_a_classical_fit_saves_and_loads_whole(options, tmp_path):
    table = twin.two_sources((30, 10, 6), (12, 0, 9), (0, 2, 1))
    fit = ml(table, **{"strata": "stratum"} | options)
    loaded = psm.load(fit.save(tmp_path / "fit.nc"))
    assert (str(loaded), loaded.provenance) == (str(fit), fit.provenance)
    methods = (
        "by_stratum odds_ratio_table pattern_counts goodness_of_fit select_model compare_models"
    )
    for name in ["summary", *methods.split()]:
        pd.testing.assert_frame_equal(
            getattr(loaded, name)(), getattr(fit, name)(), check_exact=True
        )
    for name in ("plot", "plot_completeness", "plot_odds_ratios", "plot_models"):
        assert getattr(loaded, name)().axes
