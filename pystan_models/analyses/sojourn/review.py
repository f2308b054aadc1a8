"""What a user should be told about the rows, a maximum, or a posterior."""

import math

import numpy as np

from pystan_models.analyses.sojourn.likelihood import Surface
from pystan_models.analyses.sojourn.pool import Parameters
from pystan_models.analyses.sojourn.rounds import Rounds
from pystan_models.analyses.sojourn.uncertainty import Profile
from pystan_models.errors import listing
from pystan_models.inference.distributions import Beta, LogNormal, Prior
from pystan_models.reporting.text import counted, number

# For time in years.
DEFAULT_PRIORS: dict[str, Prior] = {
    "sensitivity": Beta(1, 1),
    "decay_rate": LogNormal(0.7, 1.5),
    "mean_sojourn": LogNormal(1, 1),
    "onset_rate": LogNormal(-6, 2),
}
_COMMON = 0.1  # the share of people with cancer at a screen, above which it is not rare


def of_rows(rounds: Rounds) -> tuple[list[str], list[str]]:
    """Notes and cautions that need no estimate."""
    notes, cautions = [], []
    if empty := int((~rounds.informative).sum()):
        notes.append(f"No case was possible in {counted(empty, 'row')}, so nothing rests on that.")
    collapsed = rounds.collapsed()
    if repeats := int(rounds.informative.sum()) - len(collapsed.cases):
        notes.append(
            f"The times and history of {counted(repeats, 'row')} repeat those of another, and the "
            "counts are taken as further people. If they are separate groups, give group."
        )
    if np.mean(rounds.exposure[rounds.is_screen] == 1) > 0.9:
        cautions.append(
            "The rows seem to be single people, and a saved fit or a report shows every row. Add "
            "them up into counts before you share either."
        )
    first = rounds.first_time
    if math.isfinite(rounds.lookback) and first != 0:
        cautions.append(
            f"The lookback counts back from time 0, but the tables begin at time {first:g}, so "
            f"cancers have had {first + rounds.lookback:g} to gather by then. If you meant "
            f"{rounds.lookback:g}, count time from the first screen."
        )
    if pair := _overlap(collapsed):
        cautions.append(
            f"Intervals rows {listing(pair)} overlap in time and share a history. If they are the "
            "same people, their cases count twice: keep one."
        )
    large = collapsed.is_screen & (collapsed.cases >= 20)
    if (share := (collapsed.cases / collapsed.exposure)[large].max(initial=0)) > _COMMON:
        cautions.append(
            f"A screen found cancer in {share:.0%} of people. The model takes cancer to be rare, "
            "so its estimates are biased here."
        )
    return notes, cautions


def _overlap(rows: Rounds) -> list[str]:
    """Two collapsed rows of one group and history whose intervals overlap, if there are any."""
    latest: dict[object, int] = {}
    for k in np.flatnonzero(~rows.is_screen):
        key = rows.group[k], rows.history[k]
        if key in latest and rows.end[latest[key]] - rows.start[k] > 1e-3 * (
            rows.end[k] - rows.start[k]
        ):
            return [rows.row[latest[key]], rows.row[k]]
        latest[key] = int(k)
    return []


def why_no_maximum(surface: Surface) -> str | None:
    """Why the counts alone cannot give estimates, if they cannot."""
    rounds = surface.rounds
    where = rounds.in_group(rounds.group[0])
    if not rounds.cases[rounds.is_screen].any():
        return f"No screen found a cancer{where}"
    if not surface.identified:
        free = [name for name in surface.names if name not in surface.fixed]
        return f"The rows{where} are too few, or too much alike, to tell {listing(free)} apart"
    return None


def of_maximum(profile: Profile) -> tuple[list[str], list[str]]:
    """Notes and cautions on a maximum likelihood estimate."""
    surface = profile.surface
    where = surface.rounds.in_group(surface.rounds.group[0])
    notes = [f"{name}{where} is fixed at {value:g}." for name, value in surface.fixed.items()]
    hit, stay, _ = surface.peak
    if surface.free[0] and hit[0] == 0:
        what = (
            "decay_rate is infinite, and sensitivity 1" if surface.decaying else "sensitivity is 1"
        )
        notes.append(
            f"On the boundary{where}: {what}. The interval is one-sided, so report its lower limit."
        )
    if not surface.remote(hit, stay).any():
        return notes, []
    values = profile.estimates(lambda at: np.column_stack([getattr(at, n) for n in surface.names]))
    ends = [
        f"{name} goes to {'infinity' if value else 0}"
        for name, value in zip(surface.names, values, strict=True)
        if value in (0, math.inf)
    ]
    return notes, [
        f"On the boundary{where}: the likelihood keeps rising as "
        f"{listing(ends) or 'the parameters become extreme'}. Report the one-sided limits only, or "
        'give priors and use method="bayes".'
    ]


def of_posterior(draws: Parameters, defaults: list[str], where: str) -> list[str]:
    """Cautions on estimates that lean on a default prior."""
    cautions = []
    if "mean_sojourn" in defaults:
        low, high = DEFAULT_PRIORS["mean_sojourn"].quantile([0.025, 0.975])
        if not low < (median := float(np.median(draws.mean_sojourn))) < high:
            cautions.append(
                f"The mean sojourn{where} is about {number(median)}, but its default prior expects "
                f"{low:.1f} to {high:.0f} years. If time is in another unit, give priors in it."
            )
    if "decay_rate" in defaults and draws.decay_rate is not None:
        high = DEFAULT_PRIORS["decay_rate"].quantile(0.975)
        if np.mean(draws.decay_rate > high) > 0.025:
            cautions.append(
                f"The counts{where} put no upper limit on decay_rate, so its mean and upper limit "
                "come from the default prior. Report its lower limit, or the sensitivity."
            )
    return cautions
