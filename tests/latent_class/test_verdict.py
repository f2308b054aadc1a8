"""Studies whose default answer is confidently wrong, and must be doubted."""

import re
import warnings

import pandas as pd
import pytest

import pystan_models as psm
from helpers import EMBEDDED, row

TESTS = ["test_1", "test_2", "test_3"]


def figures_in(warning):
    """The mean as fitted, and that of the short run with pooling."""
    return map(
        float, re.search(r"from ([\d.]+) \(.*?\) to ([\d.]+)", str(warning.message)).groups()
    )


def test_the_lupus_total_is_doubted_and_the_pooled_figure_given():
    """An independent logit-normal model in JAGS gave about 0.065."""
    tests = ["self_report", "chart_review", "registry"]
    options = {"group": "cancer_type", "count": "count", "seed": 1, "sampler": EMBEDDED}
    with pytest.warns(psm.ModelWarning, match="they raise total_prevalence") as caught:
        fit = psm.fit_latent_class(psm.datasets.load("lupus"), tests, **options)
    flat, pooled = figures_in(caught[0])
    assert (flat, pooled) == pytest.approx((0.107, 0.065), abs=0.008)
    total = row(fit.prior_sensitivity(), "total_prevalence")
    assert total["diagnosis"]
    assert total["shift"] == pytest.approx(1.9, abs=0.35)


@pytest.mark.filterwarnings("ignore::pystan_models.errors.ConvergenceWarning")
@pytest.mark.parametrize(("groups", "prior"), [(6, None), (6, "beta(1, 1)"), (14, "beta(1, 3)")])
def test_herds_with_a_rare_disease_are_doubted_and_the_remedy_is_right(groups, prior):
    priors = prior and {"prevalence": prior}
    truth = [0.014] * groups, [0.8, 0.7, 0.6], [0.95, 0.97, 0.99]
    herds = psm.simulate_latent_class(50, *truth, seed=1)
    options = {"pooling": "complete", "seed": 1, "sampler": psm.Sampler("embedded", draws=400)}
    with pytest.warns(psm.ModelWarning, match='prevalence_pooling="partial"') as caught:
        psm.fit_latent_class(herds, TESTS, group="group", priors=priors, **options)
    flat, pooled = figures_in(caught[0])
    assert flat > 0.1
    assert pooled < 0.05


@pytest.mark.parametrize(
    ("priors", "status"), [(None, "doubtful"), ({"prevalence": "beta(1,30)"}, "passed")]
)
def test_flat_priors_that_outweigh_the_cases_of_many_groups(priors, status):
    table = psm.simulate_latent_class(50, [0.02] * 40, [0.97] * 3, [0.97] * 3, seed=1)
    options = {"pooling": "complete", "prevalence_pooling": "none", "priors": priors, "seed": 1}
    with warnings.catch_warnings(action="ignore"):
        fit = psm.fit_latent_class(
            table, TESTS, group="group", sampler=psm.Sampler("embedded", draws=200), **options
        )
    assert fit.verdict()["status"][2] == status


def test_a_specificity_that_differs_between_groups_is_doubted_under_complete_pooling():
    counts = [
        [925, 26, 21, 28],
        [756, 29, 156, 59],
        [697, 56, 79, 168],
        [524, 66, 184, 226],
        [788, 44, 56, 112],
    ]  # synthetic, with a sensitivity of 0.7 for b
    rows = [(g, *divmod(k, 2), n) for g, four in enumerate(counts) for k, n in enumerate(four)]
    table = pd.DataFrame(rows, columns=["pop", "a", "b", "n"])
    options = {"group": "pop", "count": "n", "seed": 1, "sampler": EMBEDDED}
    with pytest.warns(psm.ModelWarning, match='fits badly.*try pooling="partial"'):
        psm.fit_latent_class(table, ["a", "b"], pooling="complete", **options)


@pytest.mark.slow
def test_that_remedy_gives_the_right_sensitivity():
    specificity = [[a, 0.98] for a in (0.99, 0.85, 0.97, 0.8, 0.97)]
    table = psm.simulate_latent_class(
        1000, [0.03, 0.1, 0.3, 0.4, 0.2], [0.85, 0.7], specificity, seed=1
    )
    with pytest.warns(psm.ModelWarning, match="rest on the priors for how far groups differ"):
        fit = psm.fit_latent_class(table, TESTS[:2], group="group", seed=1, sampler=EMBEDDED)
    assert fit.verdict()["status"][1] == "passed"
    found = row(fit.summary(), "central_sensitivity", test="test_2")
    assert found["lower"] < 0.7 < found["upper"]
