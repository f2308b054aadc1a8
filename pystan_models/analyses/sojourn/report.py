"""The plots and tables that a report of the sojourn model adds to the estimates."""

from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pystan_models.analyses.sojourn.results import SojournFit

_SCHEDULES = "What other schedules would find in 1,000 people who attend every screen"


def figures(fit: "SojournFit", interval: str, prob: float) -> "list[tuple[str, Figure]]":
    if fit._edited:  # the model's formulas may no longer hold
        return []
    made = [] if fit._prior_only else [("Observed and expected cancers.", fit.plot_fit(prob=prob))]
    caption = "A poorer screen with a longer sojourn can explain much the same counts."
    return [
        *made,
        (caption, fit.plot_joint_region(prob=prob)),
        (f"{_SCHEDULES}.", fit.plot_schedules(interval=interval, prob=prob)),
    ]


def tables(fit: "SojournFit", interval: str, prob: float) -> list[tuple[str, pd.DataFrame]]:
    if fit._edited:
        return []
    gap = fit._rounds.usual_gap
    derived = {
        "Lead time of a screen-detected cancer": fit.lead_time(gap, interval=interval, prob=prob),
        "Share of cancers with a sojourn under each time": fit.sojourn_under(
            [gap / 2, gap, 2 * gap], interval=interval, prob=prob
        ),
        _SCHEDULES: fit.compare_schedules(interval=interval, prob=prob),
    }
    made = [(name, table.drop(columns=["median", "sd"])) for name, table in derived.items()]
    return made if fit._prior_only else [("Goodness of fit", fit.goodness_of_fit()), *made]
