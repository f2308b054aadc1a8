"""How often the 95% intervals of fit_validation hold the truth, in synthetic studies.

python benchmarks/validation_coverage.py ml|bayes|plain... [--studies N] [--scenario NAME]

"plain" is the Bayesian model with pooling="plain".
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import pystan_models as psm
from common import machine, peak_megabytes, timed

MEASURES = ["sensitivity", "specificity", "prevalence", "ppv", "npv"]
COLUMNS = ["size", "prevalence", "sensitivity", "specificity", "positive_rate", "negative_rate"]
SHORT = psm.Sampler(chains=1, warmup=300, draws=600, adapt_delta=0.85, progress=False)


def varied(rng, n, size, positive_rate, negative_rate):
    """Strata that differ in prevalence and accuracy, drawn anew for each study."""
    return pd.DataFrame(
        {
            "size": size,
            "prevalence": expit(rng.normal(-2.3, 0.7, n)),
            "sensitivity": expit(rng.normal(1.4, 0.4, n)),
            "specificity": expit(rng.normal(3, 0.4, n)),
            "positive_rate": positive_rate,
            "negative_rate": negative_rate,
        }
    )


def prostate(_):
    plan = psm.datasets.load("prostate_reports").drop(columns="stratum")
    return plan.assign(positive_rate=[0.52, 0.31], negative_rate=[0.48, 0.063])


def no_errors_seen(_):
    """About one false negative is expected among those validated, so often there is none."""
    return pd.DataFrame([(20_000, 0.03, 0.85, 0.995, 0.1, 0.01)], columns=COLUMNS)


def thin_where_rare(rng):
    """Strata with little disease are validated least, as an optimal design would have it."""
    plan = varied(rng, 40, 300, 1.0, 1.0)
    high = plan["prevalence"] > plan["prevalence"].median()
    return plan.assign(
        positive_rate=np.where(high, 0.4, 0.1), negative_rate=np.where(high, 0.08, 0.01)
    )


def five_per_report(rng):
    """Equal samples, so the rates follow prevalence, which varies widely."""
    plan = varied(rng, 30, 1000, 1.0, 1.0).assign(prevalence=expit(rng.normal(-2, 1, 30)))
    risk = plan["prevalence"]
    positive = 1000 * (risk * plan["sensitivity"] + (1 - risk) * (1 - plan["specificity"]))
    return plan.assign(positive_rate=5 / positive, negative_rate=5 / (1000 - positive))


def none_seen_in_pairs(_):
    """Like strata with two negative reports validated in each: one study in nine finds no case."""
    return pd.DataFrame([(620, 0.204, 0.79, 0.96, 1.0, 0.004)] * 20, columns=COLUMNS)


def sampled(rows, positives, negatives):
    """Strata given by their first four columns, with about so many of each report validated."""
    plan = pd.DataFrame(rows, columns=COLUMNS[:4])
    size, risk, hit, clear = plan.to_numpy().T
    positive = size * (risk * hit + (1 - risk) * (1 - clear))
    return plan.assign(
        positive_rate=np.minimum(positives / positive, 1),
        negative_rate=negatives / (size - positive),
    )


def hospitals(_, small=11, large=1, size=20_000, accuracy=(0.5, 0.99)):
    """Small hospitals that find 97% of their cases, and large ones with no larger a sample."""
    return sampled([(2000, 0.1, 0.97, 0.99)] * small + [(size, 0.1, *accuracy)] * large, 20, 30)


def rare_cancer(rng, n=1, false_positives=5e-5):
    """Five cases in 10,000, and 100 negatives validated in all: a false one is hardly ever seen."""
    stratum = (200_000 // n, 5e-4, rng.uniform(0.8, 0.98), 1 - false_positives)
    return sampled([stratum] * n, 100 / n, 100 / n)


# How the strata arise, and how people are sampled in them.
SCENARIOS = {
    "prostate": (prostate, "fixed"),
    "no-errors-seen": (no_errors_seen, "fixed"),
    "two-per-report": (lambda rng: varied(rng, 60, 200, 0.01, 0.005), "fixed"),
    "thin-where-rare": (thin_where_rare, "fixed"),
    "many-empty": (lambda rng: varied(rng, 60, 100, 0.15, 0.03), "independent"),
    "none-seen-in-pairs": (none_seen_in_pairs, "fixed"),
    "validated-only": (five_per_report, "fixed"),
    "validated-only-by-chance": (five_per_report, "independent"),
    "failing-hospital": (hospitals, "fixed"),
    "smaller-failing": (partial(hospitals, size=8000), "fixed"),
    "two-failing": (partial(hospitals, large=2), "fixed"),
    "failing-among-40": (partial(hospitals, small=40), "fixed"),
    "failing-specificity": (partial(hospitals, accuracy=(0.97, 0.93)), "fixed"),
    "none-failing": (partial(hospitals, accuracy=(0.97, 0.99)), "fixed"),
    "rare-cancer": (rare_cancer, "fixed"),
    "rare-in-strata": (partial(rare_cancer, n=10), "fixed"),
    "rare-no-false-positive": (partial(rare_cancer, false_positives=2e-6), "fixed"),
}


def measures(tp, fp, fn, tn):
    everyone = tp + fp + fn + tn
    return np.array(
        [tp / (tp + fn), tn / (tn + fp), (tp + fn) / everyone, tp / (tp + fp), tn / (tn + fn)]
    )


def truth(plan):
    cases, others = plan["size"] * plan["prevalence"], plan["size"] * (1 - plan["prevalence"])
    hit, clear = plan["sensitivity"], plan["specificity"]
    return measures(cases @ hit, others @ (1 - clear), cases @ (1 - hit), others @ clear)


def flat_priors(fit, rng):
    """The model to avoid: an independent Beta(1, 1) for each report in each stratum."""
    counts = fit.counts()
    people, n, y = (counts[c].to_numpy().reshape(-1, 2) for c in ("people", "validated", "cases"))
    share = rng.beta(y + 1, n - y + 1, (1000, *n.shape))
    (tp, fn), (fp, tn) = (people * share).sum(axis=1).T, (people * (1 - share)).sum(axis=1).T
    draws = measures(tp, fp, fn, tn)
    return np.column_stack([draws.mean(axis=1), *np.quantile(draws, [0.025, 0.975], axis=1)])


def validated_only(data):
    """The validated, and a row of nobody to give the rate of each stratum and report."""
    rates = data.drop_duplicates(["stratum", "test"]).assign(reference=0, count=0)
    return pd.concat([data.dropna().assign(count=1), rates], ignore_index=True)


def estimates(data, alone, methods, seed):
    """By estimator: the five overall figures, and then each stratum's sensitivity."""
    given = {"data": data, "test": "test", "reference": "reference", "strata": "stratum"}
    if alone:
        given |= {"data": validated_only(data), "count": "count", "rate": "rate"}
    sampler = {"seed": seed, "sampler": SHORT, "verdict": False}
    options = {
        "post-stratified": {"method": "ml"} if "ml" in methods and not alone else None,
        "weighted": {"method": "ml", "rate": "rate"} if "ml" in methods else None,
        "bayes": sampler if "bayes" in methods else None,
        "plain": sampler | {"pooling": "plain"} if "plain" in methods else None,
    }
    for name in filter(options.get, options):
        fit = psm.fit_validation(**given | options[name])
        rows = fit.summary().query("quantity in @MEASURES").set_index(["group", "quantity"])
        figures = rows[["estimate", "lower", "upper"]]
        yield name, figures.loc[""].to_numpy(), figures.xs("sensitivity", level=1)[1:].to_numpy()
        if name == "bayes" and not alone:
            yield "flat priors", flat_priors(fit, np.random.default_rng(seed)), np.zeros((0, 3))


def study(scenario, methods, studies):
    make, sampling = SCENARIOS[scenario]
    alone, rows = scenario.startswith("validated-only"), []
    for seed in range(studies):
        plan = make(np.random.default_rng([1, seed]))
        data = psm.simulate_validation(plan, sampling=sampling, seed=seed)
        sizes = np.where(plan["size"] > plan["size"].min(), "large strata", "small strata")
        for name, overall, own in estimates(data, alone, methods, seed):
            found = [*zip(MEASURES, truth(plan), overall, strict=True)]
            found += zip(sizes, plan["sensitivity"], own, strict=False) if len(plan) > 1 else []
            for what, true, (estimate, lower, upper) in found:
                rows.append((name, what, lower <= true <= upper, estimate - true, upper - lower))
    table = pd.DataFrame(rows, columns=["estimator", "quantity", "coverage", "bias", "width"])
    means = table.assign(rmse=table["bias"] ** 2).groupby(["estimator", "quantity"], sort=False)
    return means.mean().assign(rmse=lambda rows: np.sqrt(rows["rmse"]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", choices=["ml", "bayes", "plain"], nargs="+")
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--scenario", choices=SCENARIOS, action="append")
    options = parser.parse_args()
    # Every study counts, whatever its warnings: one short chain is too little for the checks.
    warnings.simplefilter("ignore", psm.ModelWarning)
    warnings.simplefilter("ignore", psm.ConvergenceWarning)
    error = np.sqrt(0.95 * 0.05 / options.studies)
    print(f"{machine()}\n{options.studies} studies each: coverage is good to {error:.3f} (1 SE)")
    print("Rows for small and large strata are of each one's own sensitivity.")
    for scenario in options.scenario or SCENARIOS:
        run = timed(lambda name=scenario: study(name, options.methods, options.studies))
        print(f"\n{scenario}: {run.wall:.0f} s, {run.cpu:.0f} CPU s, {peak_megabytes():.0f} MB")
        print(run.result.round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
