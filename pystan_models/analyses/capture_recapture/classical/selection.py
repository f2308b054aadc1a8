"""Choosing a model as Schouten et al. did, and setting all source models side by side."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, islice
from typing import Any

import pandas as pd
from scipy.special import chdtrc

from pystan_models.analyses.capture_recapture.classical.estimator import Estimator, as_total
from pystan_models.analyses.capture_recapture.classical.loglinear import LogLinear
from pystan_models.analyses.capture_recapture.data import Counts
from pystan_models.analyses.capture_recapture.terms import Model, Term
from pystan_models.arguments import whole_number
from pystan_models.errors import InputError
from pystan_models.reporting import text

MOST_MODELS = 1100


def select(counts: Counts, alpha: float, odds_ratio: float) -> tuple[Model, pd.DataFrame]:
    """Forward selection and pruning: the final model, and a row for each step.

    Two-way terms are added while any is significant, the largest fall in deviance per degree of
    freedom first. If the fit is still poor, three-way terms follow. Terms that are no longer
    significant are then deleted, the least significant first.
    """

    @cache
    def measure(model: Model) -> dict[str, float]:
        fit = LogLinear.of(counts, model)
        kept = {name: fit.statistics[name] for name in ("deviance", "df", "p_fit")}
        return kept | {"total": counts.observed.sum() + odds_ratio * fit.missed.sum()}

    def test(smaller: Model, larger: Model) -> tuple[float, float]:
        """The fall in deviance per degree of freedom, and its P."""
        fall, df = (measure(smaller)[k] - measure(larger)[k] for k in ("deviance", "df"))
        return (fall / df, float(chdtrc(df, max(fall, 0)))) if df else (0.0, 1.0)

    def record(step: str, label: str, old: Model | None = None, p: float = math.nan) -> None:
        now = measure(model)
        changes = {
            f"{k}_change": now[k] - measure(old)[k] if old else math.nan for k in ("deviance", "df")
        }
        rows.append({"step": step, "model": label, **now, **changes, "p_change": p})

    rows: list[dict[str, Any]] = []
    model = Model.main_effects(counts)
    record("main effects", str(model))
    for order in (2, 3):
        if order > 2 and not measure(model)["p_fit"] < alpha:
            break
        terms = [t for t in combinations(model.columns, order) if not set(counts.sources) <= set(t)]
        while True:
            tests = {t: test(model, model.plus([t])) for t in terms if not model.has(t)}
            if not (useful := [term for term, (_, p) in tests.items() if p < alpha]):
                break
            best = max(useful, key=lambda term: tests[term][0])
            old, model = model, model.plus([best])
            record(f"add {order}-way", f"+ {':'.join(best)}", old, tests[best][1])
    while deletions := {t: test(model.minus(t), model)[1] for t in model.terms if len(t) > 1}:
        worst = max(deletions, key=lambda term: deletions[term])
        if deletions[worst] < alpha:
            break
        old, model = model, model.minus(worst)
        record("delete", f"- {':'.join(worst)}", old, deletions[worst])
    record("final", str(model))
    table = pd.DataFrame(rows)
    return model, table[[*table.columns.drop("total"), "total"]]


def selection_text(steps: pd.DataFrame) -> str:
    """The steps in the layout of the paper's Table 3."""

    def cell(value: float, form: str) -> str:
        return "-" if math.isnan(value) else format(value, form)

    forms = {"deviance": ".1f", "df": ".0f", "p_fit": ".3f", "deviance_change": "+.1f"}
    forms |= {"df_change": "+.0f", "p_change": ".3f", "total": ",.0f"}
    headings = ("deviance", "df", "P of fit", "change", "in df", "P", "total")
    columns = [
        [heading, *(cell(value, form) for value in steps[name])]
        for heading, (name, form) in zip(headings, forms.items(), strict=True)
    ]
    widths = [max(map(len, column)) + 2 for column in columns]
    figures = ["".join(map(str.rjust, row, widths)) for row in zip(*columns, strict=True)]
    titles = {"main effects": "Main effects only", "delete": "Deleting redundant interactions"}
    titles |= {f"add {k}-way": f"Adding {k}-way interactions" for k in (2, 3)}
    labels = [
        text.printable("" if step in ("main effects", "final") else model)
        for step, model in zip(steps["step"], steps["model"], strict=True)
    ]
    width = max(map(len, labels)) + 7
    lines, last = ["model".ljust(width) + figures[0]], None
    for k, (step, model) in enumerate(zip(steps["step"], steps["model"], strict=True)):
        if step != last:
            title = titles.get(step, "Final model")
            lines.append(title if labels[k] else text.paragraph(f"{title}: {model}"))
        number = "" if step == "final" else f"({k + 1})"
        lines.append(f"{number:>6} {labels[k]}".ljust(width) + figures[k + 1])
        last = step
    return "\n".join(lines)


def _hierarchies(terms: Sequence[Term], chosen: tuple[Term, ...]) -> Iterator[tuple[Term, ...]]:
    """Every way of adding some of the terms, each only after all that it contains."""
    yield chosen
    for k, term in enumerate(terms):
        if len(term) == 2 or all(part in chosen for part in combinations(term, len(term) - 1)):
            yield from _hierarchies(terms[k + 1 :], (*chosen, term))


def compare(
    counts: Counts, model: Model, odds_ratio: float, max_order: int | None, prob: float
) -> pd.DataFrame:
    """Each hierarchical set of source interactions in place of the model's own, by AIC."""
    sources = counts.sources
    if max_order is not None:
        whole_number("max_order", max_order)
    sizes = range(2, min(max_order or len(sources), len(sources) - 1) + 1)
    terms = [term for size in sizes for term in combinations(sources, size)]
    choices = list(islice(_hierarchies(terms, ()), MOST_MODELS + 1))
    if len(choices) > MOST_MODELS:
        raise InputError(
            f"{len(sources)} sources have over {MOST_MODELS:,} such models. With five, give "
            "max_order=2 (--max-order 2). With more, use select_model() (--table selection)."
        )
    base = Model.main_effects(counts)
    for term in model.terms:
        strata = [name for name in term if name in counts.strata.levels]
        base = base.plus([strata, *([*strata, name] for name in term if name in sources)])

    rows, observed = [], counts.observed.sum()
    for chosen in choices:
        estimator = Estimator.of(counts, base.plus(chosen))
        missed = estimator.missed(counts.strata.groups.take([0]), odds_ratio, prob)
        total, fit = as_total(missed, observed).iloc[0], estimator.fit
        if not fit.converged:
            total *= math.nan
        largest = Model(tuple(sources), ()).plus(chosen)
        rows.append(
            {
                "interactions": str(largest) or "none",
                "total": total["estimate"],
                **total[["sd", "lower", "upper"]],
                "completeness": counts.registered.sum() / total["estimate"],
                **{name: fit.statistics[name] for name in ("deviance", "df", "aic", "bic")},
                "no_estimate": fit.reason() if fit.converged else "the fit did not converge",
            }
        )
    return pd.DataFrame(rows).sort_values("aic", kind="stable", ignore_index=True)
