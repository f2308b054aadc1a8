"""What cross-validation and predictive checks need from a fit of the sojourn model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import kl_div

from pystan_models.analyses.sojourn.pool import Parameters
from pystan_models.analyses.sojourn.rounds import Rounds
from pystan_models.arrays import Floats, Ints
from pystan_models.inference.checking import Replicates
from pystan_models.inference.pointwise import Pointwise

_MOST_CASES = 1e12  # expected in one row, which a wild draw from the prior may pass


def pointwise(rounds: Rounds, draws: Sequence[Parameters]) -> Pointwise:
    """The Poisson likelihood of one person at one screen, or followed through one interval.

    Each row gives two units: its people without a cancer, and those with one. An interval's people
    are its person-years over its length, so they do not depend on the unit of time.
    """
    length = np.where(rounds.is_screen, 1, rounds.end - rounds.start)
    people = np.maximum(rounds.exposure / length, rounds.cases)

    def log_likelihood(kinds: Ints) -> Floats:
        row, is_case = np.divmod(kinds, 2)
        mean = np.empty((len(draws[0].onset_rate), len(kinds)))
        for g in np.unique(rounds.group[row]):
            own = rounds.group[row] == g
            mean[:, own] = rounds.take(row[own]).expected(draws[g]) / people[row[own]]
        return np.asarray(is_case * np.log(np.maximum(mean, 1e-300)) - mean)

    count = np.column_stack([people - rounds.cases, rounds.cases]).ravel()
    outcome = np.column_stack([rounds.is_screen, rounds.cases])
    return Pointwise(
        "person's screen or interval", np.arange(len(count)), count, outcome, log_likelihood
    )


def replicate(rounds: Rounds, draws: Sequence[Parameters], rng: np.random.Generator) -> Replicates:
    """Cancers by the time since the last screen, and how unevenly they fall among like rows."""
    gap = rounds.usual_gap
    keys, columns = [], []
    for g, label in enumerate(rounds.groups):
        rows = rounds.take(np.flatnonzero((rounds.group == g) & rounds.informative))
        simulated = rng.poisson(np.minimum(rows.expected(draws[g]), _MOST_CASES))
        cases = np.vstack([rows.cases, simulated]).astype(float)
        wait = _wait(rows, gap)
        unevenness = []
        for name, kind in (("at screens", rows.is_screen), ("between screens", ~rows.is_screen)):
            for k in np.unique(wait[kind]):
                alike = kind & (wait == k)
                total, exposure = cases[:, alike].sum(axis=1), rows.exposure[alike]
                keys.append((f"cancers {name}", label, _wait_names(gap)[k]))
                columns.append(total)
                if alike.sum() > 1:
                    even = np.outer(total, exposure / exposure.sum())
                    unevenness.append(2 * kl_div(cases[:, alike], even).sum(axis=1))
        if unevenness:
            keys.append(("deviance among like rows", label, ""))
            columns.append(np.sum(unevenness, axis=0))
    values = np.column_stack(columns)
    observed = pd.DataFrame(keys, columns=["statistic", "group", "term"])
    return Replicates(observed.assign(observed=values[0]), values[1:])


def _wait(rows: Rounds, gap: float) -> Ints:
    """Each row's place in `_wait_names`, by the time from its last screen to its end."""
    gaps = (rows.waited + (rows.end - rows.start) / 2) / gap
    return np.where(np.isinf(gaps), 0, 1 + np.searchsorted([0.5, 1], gaps - 1e-4))


def _wait_names(gap: float) -> list[str]:
    spans = (f"up to {gap / 2:.3g}", f"{gap / 2:.3g} to {gap:.3g}", f"over {gap:.3g}")
    return ["no earlier screen", *(f"{span} after a screen" for span in spans)]
