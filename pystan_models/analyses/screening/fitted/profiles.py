"""The people, and the examiners and site, for whom a prediction is wanted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from pystan_models.analyses.screening.data.covariates import Covariates
from pystan_models.analyses.screening.fitted.programme import Programme
from pystan_models.errors import InputError, check_choice, listing
from pystan_models.inference.intervals import ESTIMATE_COLUMNS
from pystan_models.tables.profiles import MOST_COMBINATIONS, Profiles, as_profiles
from pystan_models.tables.table import Table

UNNAMED = ("new", "typical")


def read_profiles(given: Profiles | None, programme: Programme) -> Table:
    """Profiles as a table. With none, there is the baseline person."""
    table = as_profiles(programme.person.baseline if given is None else given)
    if len(table) > MOST_COMBINATIONS:
        raise InputError(f"Give from 1 to {MOST_COMBINATIONS:,} profiles, not {len(table):,}.")
    if taken := [name for name in ("test", "quantity", *ESTIMATE_COLUMNS) if name in table.frame]:
        raise InputError(f"The result has its own column {listing(taken)}. Rename the profiles'.")
    return table


def with_baseline(profiles: Table, covariates: Covariates) -> Table:
    """The profiles, with the baseline's values in those of a formula's columns that they lack."""
    lacking = {name: x for name, x in covariates.baseline.items() if not profiles.has(name)}
    return profiles.with_frame(profiles.frame.assign(**lacking))


@dataclass(frozen=True)
class Setting:
    """Who screens: positions of a site and of each test's examiner, or None if not named.

    The effects of those not named are averaged over if ``new``, and are otherwise 0.
    """

    site: int | None
    examiners: Sequence[int | None]
    new: bool

    def position(self, t: int, level: str) -> int | None:
        return self.site if level == "site" else self.examiners[t]

    def new_batches(self, programme: Programme) -> list[list[int]]:
        """For each test, the batches whose effects are averaged over."""
        batches: list[list[int]] = [[] for _ in programme.tests]
        for (t, level), batch in programme.batch.items():
            if self.new and programme.unit_at(t, level, self.position(t, level)) is None:
                batches[t].append(batch)
        return batches


def read_setting(
    programme: Programme, examiners: Mapping[str, object] | None, site: object, unnamed: str
) -> Setting:
    """The setting that `ScreeningFit.accuracy` describes."""
    check_choice("unnamed", unnamed, UNNAMED)
    if not isinstance(examiners, Mapping | None):
        raise InputError(
            f'examiners must be a dict by test, like {{"{programme.tests[0]}": "R7"}}.'
        )
    named: list[int | None] = [None] * len(programme.tests)
    homes = set()
    for test, label in (examiners or {}).items():
        check_choice("A key of examiners", test, programme.tests)
        t = programme.tests.index(test)
        named[t] = programme.examiners[t].position(label, f" of {test}")
        posts = programme.posts
        own = posts[(posts["test"] == t) & (posts["examiner"] == named[t])]
        homes.add(int(own.loc[own["people"].idxmax(), "site"]))
    if site is not None:
        return Setting(programme.sites.position(site), named, unnamed == "new")
    if len(homes) > 1:
        places = listing(programme.sites.labels[k] for k in sorted(homes))
        raise InputError(f"These examiners work mainly at different sites ({places}). Give site.")
    return Setting(max(homes) if homes - {-1} else None, named, unnamed == "new")


def labelled(profiles: Table, programme: Programme, setting: Setting) -> pd.DataFrame:
    """The profiles' columns, with the site and any covariates that were taken as the baseline's."""
    levels = zip(
        (setting.site, *setting.examiners), (programme.sites, *programme.examiners), strict=True
    )
    for position, units in levels:
        if position is None:
            profiles = with_baseline(profiles, units.covariates)
    frame = profiles.frame.reset_index(drop=True)
    if setting.site is not None:
        return frame.assign(site=programme.sites.labels[setting.site])
    return frame


def check_unused(profiles: Table, programme: Programme, setting: Setting | None = None) -> None:
    """Refuse columns that would be passed over: a site or examiner, or a named one's covariates.

    With no setting, every site and examiner counts as named.
    """
    used, ignored = set(programme.person.baseline), []
    for k, units in enumerate((programme.sites, *programme.examiners)):
        named = setting is None or (setting.site, *setting.examiners)[k] is not None
        ignored += [*filter(None, [units.column]), *units.covariates.baseline]
        used |= set() if named else set(units.covariates.baseline)
    if found := [n for n in dict.fromkeys(ignored) if profiles.has(n) and n not in used]:
        raise InputError(
            f"{profiles.source} has the column {listing(found)}, but a profile describes a person. "
            "Leave it out: a site or examiner is named by argument, and has its own covariates."
        )
