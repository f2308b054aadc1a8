"""A fit as one HTML page, and as a cell of a notebook."""

import json
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from pystan_models.errors import listing
from pystan_models.inference import diagnostics
from pystan_models.inference.outputs import KEY_COLUMNS, LABELS
from pystan_models.reporting import html, text
from pystan_models.reporting.about import About

if TYPE_CHECKING:
    from pystan_models.inference.results import Results

_MOST_SENTENCES = 12
_STAN = "Stan Development Team. Stan Reference Manual. mc-stan.org."
_R_HAT = (
    "Vehtari A, Gelman A, Simpson D, Carpenter B, Bürkner P-C (2021). Rank-normalization, folding, "
    "and localization: an improved R-hat for assessing convergence of MCMC. Bayesian Analysis."
)


def notebook(fit: "Results") -> str:
    rows = fit._headline_rows(fit.summary())[[*KEY_COLUMNS, "estimate", "lower", "upper"]]
    legend = fit._legend("eti", 0.95)
    return html.render("notebook", fit=fit, rows=rows, how=fit._how_it_ran(), legend=legend)


def page(fit: "Results", interval: str, prob: float, further: Mapping[str, pd.DataFrame]) -> str:
    about, summary = fit._about(), fit.summary(interval, prob)
    figures = [("The estimates, with their intervals.", fit.plot(interval=interval, prob=prob))]
    figures += fit._report_figures(interval, prob)
    bayes = fit.method == "bayes"
    return html.render(
        "fit",
        title=fit.title,
        fit=fit,
        about=about,
        legend=fit._legend(interval, prob),
        in_words=_in_words(fit._headline_rows(summary), about, prob),
        figures=[(words, html.image(made)) for words, made in figures],
        tables=[*further.items(), *fit._report_tables(interval, prob)],
        summary=summary.dropna(axis=1, how="all"),
        checks=_checks(fit) if bayes else None,
        priors=_priors(fit.priors),
        computation=_computation(fit, interval, prob),
        references=[*about.references, *([_STAN, _R_HAT] if bayes else [])],
        provenance=pd.DataFrame(
            [
                (name, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
                for name, value in fit.provenance.items()
                if name != "priors"
            ],
            columns=["item", "value"],
        ),
    )


def _in_words(rows: pd.DataFrame, about: About, prob: float) -> list[tuple[str, list[str]]]:
    paragraphs = []
    for quantity, found in rows.groupby("quantity", sort=False):

        def shown(value: float, share: bool = quantity in about.shares) -> str:
            if not math.isfinite(value):
                return "unknown" if math.isnan(value) else "unbounded"
            return text.percent(value) if share else text.number(value)

        sentences = []
        for _, row in found.head(_MOST_SENTENCES).iterrows():
            where = ", ".join(filter(None, row[list(LABELS)])) or "Overall"
            if math.isnan(row["estimate"]):
                sentences.append(f"{where}: there is no estimate.")
            elif row["lower"] == row["upper"] == row["estimate"]:
                sentences.append(f"{where}: {shown(row['estimate'])}, taken as known.")
            else:
                sentences.append(
                    f"{where}: {shown(row['estimate'])}, with a {100 * prob:g}% interval from "
                    f"{shown(row['lower'])} to {shown(row['upper'])}."
                )
        if len(found) > _MOST_SENTENCES:
            sentences.append(f"The other {len(found) - _MOST_SENTENCES:,} are in the full summary.")
        meaning = about.meanings.get(quantity, "a quantity of the edited Stan program")
        name = (
            quantity.upper()
            if quantity in ("ppv", "npv")
            else quantity.replace("_", " ").capitalize()
        )
        paragraphs.append((f"{name} is {meaning}.", sentences))
    return paragraphs


def _checks(fit: "Results") -> pd.DataFrame:
    found = fit.diagnostics
    rows = [
        ("Largest R-hat", f"{found.max_r_hat:.3f}", f"below {diagnostics.MAX_R_HAT}"),
        (
            "Smallest bulk effective sample size",
            f"{found.min_ess_bulk:,.0f}",
            f"{diagnostics.MIN_ESS} or more",
        ),
        (
            "Smallest tail effective sample size",
            f"{found.min_ess_tail:,.0f}",
            f"{diagnostics.MIN_ESS} or more",
        ),
        ("Divergent transitions", f"{found.divergences:,}", "none"),
        ("Iterations at the largest tree depth", f"{found.treedepth_hits:,}", "none"),
        ("Smallest E-BFMI", f"{min(found.e_bfmi):.2f}", f"{diagnostics.MIN_E_BFMI} or more"),
    ]
    return pd.DataFrame(rows, columns=["check", "found", "wanted"])


def _priors(priors: pd.DataFrame) -> pd.DataFrame:
    """A row for each name and prior, since hundreds of groups may share one."""
    names = priors["parameter"].map(lambda key: key.partition("[")[0])
    rows = [
        (listing(alike["parameter"], 4), prior, "default" if default else "given")
        for (_, prior, default), alike in priors.groupby([names, "prior", "default"], sort=False)
    ]
    return pd.DataFrame(rows, columns=["parameter", "prior", "source"])


def _computation(fit: "Results", interval: str, prob: float) -> str:
    traced = fit.provenance
    closing = (
        f"We report {fit._legend(interval, prob)}, from pystan-models "
        f"{traced['versions']['pystan-models']}."
    )
    if fit.method != "bayes":
        return closing
    settings, checks = traced["sampler"], fit.diagnostics
    outcome = "passed" if fit.converged else "FAILED"
    return (
        "The Stan program was edited, so this description may not fit it. "
        * fit._edited
        + f"We sampled with Stan's no-U-turn sampler ({traced['engine_version']}): "
        f"{text.counted(settings['chains'], 'chain')} of {settings['draws']:,} draws, after "
        f"{settings['warmup']:,} of warm-up. The fit {outcome} its convergence checks (Vehtari et "
        f"al. 2021), with R-hat at most {checks.max_r_hat:.3f} and "
        f"{text.counted(checks.divergences, 'divergent transition')}. {closing}"
    )
