"""The screening model person by person, from equations 2.1 to 2.5. It shares no code with it."""

import math

import numpy as np
import pandas as pd
from scipy.special import expit, logit

# The trapezium rule over a standard normal, which is not the program's rule.
GRID = np.linspace(-9, 9, 181)
GRID_WEIGHTS = np.exp(-(GRID**2) / 2) / np.exp(-(GRID**2) / 2).sum()


def chances(person, value, tests, examiners, site, terms):
    """psi, and for each test that was done q, and p at each value of the person's effect.

    ``value`` maps the summary's names to numbers, and ``terms`` maps each term to a function of a
    row, which is 0 at the baseline.
    """

    def slopes(prefix):
        names = {f"{prefix}{term}]": x for term, x in terms.items()}
        return sum(math.log(value[name]) * x(person) for name, x in names.items() if name in value)

    risk = expit(logit(value["baseline_prevalence"]) + slopes("cancer_odds_ratio["))
    each = {}
    for test, column in zip(tests, examiners, strict=True):
        if pd.isna(person[test]):
            continue
        odds = {}
        for kind in ("false_positive", "detection"):
            odds[kind] = logit(value[f"baseline_{kind}[{test}]"])
            odds[kind] += slopes(f"{kind}_odds_ratio[{test},")
            for level, name in (("site", site), ("examiner", column)):
                if name:
                    odds[kind] += value[f"{kind}_effect[{person[name]},{test},{level}]"]
        q = expit(odds["false_positive"])
        r = expit(odds["detection"] + value.get("dependence_sd", 0) * GRID)
        each[test] = q, 1 - (1 - r) * (1 - q)
    return risk, each


def joint(person, value, **model):
    """The probability of a person's record together with no cancer, and with cancer."""
    risk, each = chances(person, value, **model)
    healthy, ill = 1 - risk, risk * GRID_WEIGHTS
    for test, (q, p) in each.items():
        healthy *= q if person[test] else 1 - q
        ill = ill * (p if person[test] else 1 - p)
    recorded = 1 if any(person[test] for test in each) else value["missed_diagnosed"]
    if person["cancer"]:
        return 0.0, ill.sum() * recorded
    return healthy, ill.sum() * (1 - recorded)


def log_likelihood(people, value, **model):
    rows = people.to_dict("records")
    return sum(row.get("n", 1) * math.log(sum(joint(row, value, **model))) for row in rows)


def population(people, value, **model):
    """The summary's figures for the screened population, at one value of the parameters."""
    rows, unrecorded = [], 0
    for person in people.loc[people.index.repeat(people.get("n", 1))].to_dict("records"):
        risk, each = chances(person, value, **model)
        healthy, ill = joint(person, value, **model)
        unrecorded += 0 if person["cancer"] else ill / (healthy + ill)
        rows += [(test, risk, q, p @ GRID_WEIGHTS) for test, (q, p) in each.items()]
        if each:
            clear = math.prod(1 - q for q, _ in each.values())
            missed = math.prod(1 - p for _, p in each.values()) @ GRID_WEIGHTS
            rows.append(("any", risk, 1 - clear, 1 - missed))
        rows.append(("everyone", risk, 0, 0))
    table = pd.DataFrame(rows, columns=["test", "risk", "q", "p"])
    figures = {"unrecorded_cancers": unrecorded}
    for test, own in table.groupby("test"):
        found, false = own["risk"] * own["p"], (1 - own["risk"]) * own["q"]
        pair = {
            "sensitivity": found.sum() / own["risk"].sum(),
            "specificity": 1 - false.sum() / (1 - own["risk"]).sum(),
        }
        if test == "everyone":
            figures["prevalence"] = own["risk"].mean()
        elif test == "any":
            figures |= {f"combined_{k}": x for k, x in pair.items() if len(model["tests"]) > 1}
            figures |= {"detection_rate": found.mean(), "false_recall_rate": false.mean()}
            figures["ppv"] = found.sum() / (found.sum() + false.sum())
        else:
            figures |= {f"{name}[{test}]": x for name, x in pair.items()}
    return figures
