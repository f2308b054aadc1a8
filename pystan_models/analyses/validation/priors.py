"""The default priors, and the groups that are not left to pooling."""

from typing import NamedTuple

import numpy as np

from pystan_models.analyses.validation.data import REPORTS, Counts
from pystan_models.arrays import Ints
from pystan_models.errors import InputError
from pystan_models.inference.distributions import Beta, Fixed, LogNormal, Normal
from pystan_models.inference.priors import NON_NEGATIVE, PROBABILITY, REAL, Priors, PriorsLike, Slot

ACCURACY = ("sensitivity", "specificity", "prevalence")
SDS = ("positive_share_sd", "ppv_sd", "npv_sd")
VALUES = ("ppv", "npv")
SLOPES = {"slope": (Normal(1, 2), Normal(-1, 2)), "rate_slope": (Normal(0, 0.5),) * 2}

# Given the true positives, more missed cases mean more disease. So a flat prior on prevalence
# divides that of sensitivity by the sensitivity, and Jeffreys's by its square root. With that,
# the sensitivity of a rare disease whose negatives show nothing is Beta(0.75, 0.75).
_OF_ACCURACY = {
    "robust": (Beta(1.25, 0.75), Beta(1, 1), Beta(0.5, 0.5)),
    "plain": (Beta(1, 1),) * 3,
}
_LEAST_EXCESS = 0.1
_OWN_SCALE = 3  # in log odds


class Dominant(NamedTuple):
    """A stratum, or a level of a variable, that could hide many of one report's errors.

    Attributes:
        excess: Its share of the variance of their estimated total, less its share of the sample.
    """

    name: str
    report: int
    strata: Ints
    excess: float


def dominant_groups(counts: Counts) -> list[Dominant]:
    """The groups for which pooling would let the samples of others speak, the worst first.

    Pooling hears each stratum in proportion to its sample. Where it bears on the total far more,
    its errors do not average out with those of the rest.
    """
    strata, reports = counts.strata, counts.reports
    groups = strata.groups
    names = [*strata.names, *map("=".join, zip(groups.terms, groups.labels, strict=True))]
    members = [*np.arange(len(strata))[:, None], *groups.members]
    samples = reports * counts.listed_errors if counts.all_validated else counts.validated
    found = []
    for report, (people, sample) in enumerate(zip(reports.T, samples.T, strict=True)):
        variance = people**2 / (sample + 1)
        if not sample.any():
            continue
        excess = variance / variance.sum() - sample / sample.sum()
        while (sums := np.append(excess, groups.total(excess)).round(9)).max() >= _LEAST_EXCESS:
            worst = int(sums.argmax())
            found.append(Dominant(names[worst], report, members[worst], float(sums[worst])))
            excess[members[worst]] = 0
    return found


def terms(counts: Counts) -> list[str]:
    """What has effects, and so an SD: each such variable, and then the strata themselves."""
    strata = counts.strata
    return [*strata.factors, ":".join(strata.levels)] if len(strata) > 1 else []


def choose_priors(
    counts: Counts, pooling: str, dominant: list[Dominant], given: PriorsLike | None
) -> Priors:
    pooled = terms(counts)
    slots = [Slot(*pair, PROBABILITY) for pair in zip(ACCURACY, _OF_ACCURACY[pooling], strict=True)]
    slots += [Slot(name, LogNormal(-0.7, 0.7), NON_NEGATIVE, (t,)) for name in SDS for t in pooled]
    # With one report, nothing is known of the share of positives.
    slopes = {**SLOPES, "slope": (Fixed(0),) * 2} if counts.one_report else SLOPES
    for name, defaults in slopes.items() if pooled else ():
        slots += [Slot(name, p, REAL, (value,)) for value, p in zip(VALUES, defaults, strict=True)]
    if pooled and counts.sample_only and not counts.one_report:
        # Equal samples of both reports make these -1 and 1; rates set blindly make them 0.
        slots += [Slot("listed_slope", Normal(0, 2), REAL, (report,)) for report in REPORTS]
    for group in dominant:
        # It leans toward more errors: a prior centred on the others would still rule out a failure.
        mean, sd = (round(_OWN_SCALE * x, 1) for x in (-group.excess, group.excess**0.5))
        slots.append(Slot("own_effect", Normal(mean, sd), REAL, (VALUES[group.report], group.name)))
    chosen = Priors(slots, given)
    for name in ACCURACY:
        (choice,) = chosen[name]
        if choice.fixed or choice.bounds != (0, 1):
            raise InputError(
                f'The prior {choice.prior} for "{name}" rules out values that the validated '
                "people may show. Give one that covers 0 to 1, such as "
                "Beta.from_quantiles(0.7, 0.9)."
            )
    return chosen
