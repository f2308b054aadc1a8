"""The assumed odds ratio, and what every fit says about its assumptions."""

from collections.abc import Sequence

from pystan_models.analyses.capture_recapture.counts import Counts
from pystan_models.analyses.capture_recapture.terms import Model, Term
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


def shared_capture(counts: Counts, model: Model) -> list[str]:
    """A sentence if a classical model does not give each stratum its own capture by each source."""
    alike: dict[str, list[str]] = {}
    for source in counts.sources:
        sets = [
            [v for v, name in enumerate(counts.variables) if name in term]
            for term in model.terms
            if source in term
        ]
        sizes = [len({tuple(row) for row in counts.level[:, own].tolist()}) for own in sets]
        if max(sizes) < len(counts):
            names = [
                ":".join(counts.variables[v] for v in own)
                for own, size in zip(sets, sizes, strict=True)
                if size > 1
            ]
            how = f"varying only with {listing(dict.fromkeys(names), 12)}"
            alike.setdefault(how if names else "equal in all strata", []).append(source)
    if not alike:
        return []
    parts = [f"capture by {listing(sources, 10)} as {how}" for how, sources in alike.items()]
    return [
        f"The model takes {', and '.join(parts)}. It cannot show any other difference in "
        "completeness between strata."
    ]
