"""The assumed odds ratio, and what every fit says about its assumptions."""

from collections.abc import Sequence

from pystan_models.analyses.capture_recapture.counts import Counts
from pystan_models.analyses.capture_recapture.terms import Term
from pystan_models.arguments import positive_number
from pystan_models.errors import listing
from pystan_models.inference.distributions import Fixed, Prior, parse_prior


def read_odds_ratio(value: float | Prior | str) -> Prior:
    """The odds ratio as a prior, which is `Fixed` if a number was given."""
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            value = parse_prior(str(value))
    if isinstance(value, Prior) and not isinstance(value, Fixed):
        return value
    return Fixed(
        positive_number("An odds ratio", value.value if isinstance(value, Fixed) else value)
    )


def assumptions(counts: Counts, between: Sequence[Term], ratio: Prior) -> str:
    """What the estimate takes on trust."""
    within = " within each stratum" * (len(counts) > 1)
    but = f", but for {listing(map(':'.join, between), 12)}" * bool(between)
    taken = f"The sources are taken as independent{within}{but}"
    if ratio != Fixed(1):
        size = f"{ratio.value:g}" if isinstance(ratio, Fixed) else f"the prior {ratio}"
        taken = (
            f"The odds ratio between the sources{within} is taken as {size}"
            if len(counts.sources) == 2
            else f"{taken}, and the missed cases are multiplied by an odds ratio of {size}"
        )
    return (
        f"{taken}. Cases outside the reach of every source cannot be counted, so completeness is "
        "among those within reach."
    )


def misfit(deviance: float, df: int) -> list[str]:
    """A caution if the model fits the observed patterns badly."""
    from scipy.special import chdtrc

    if df < 1 or chdtrc(df, deviance) >= 0.01:
        return []
    return [
        f"The model fits the observed cases badly (deviance {deviance:,.1f} on {df:,} df), so its "
        "total may be far out. Add interactions: see compare_models() and select_model(), or "
        "--table models and --table selection."
    ]
