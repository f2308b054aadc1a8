"""What a model's estimates will rest on, as far as that is known before it is fitted."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtrc

from pystan_models.analyses.latent_class.checks import ordering, rank
from pystan_models.analyses.latent_class.data import Patterns, Rows
from pystan_models.analyses.latent_class.model.accuracy import KINDS, Layout
from pystan_models.analyses.latent_class.model.dependence import Dependence
from pystan_models.errors import InputError, listing
from pystan_models.inference.priors import INFORMATIVE_SD, Choice, Priors
from pystan_models.tables.table import NOT_DONE

_FIXED_SD = 1e-12

_SDS = [f"{kind}_sd" for kind in KINDS]
_ON_PRIORS = (
    "The data alone do not identify this model: the estimates rest on your informative priors, "
    "and more people would not change that."
)
_ON_SDS = (
    "No group has enough tests to identify its own accuracies, so the estimates rest on the priors "
    "for how far groups differ (sensitivity_sd, specificity_sd). A third test or informative "
    'priors would identify them; so would pooling="complete", if accuracy is the same in all '
    "groups."
)


@dataclass(frozen=True)
class Basis:
    """What the estimates will rest on, as the user is to be told.

    Attributes:
        notes, cautions: As in a `Study`.
        without_covariates: What the estimates rest on if the covariates prove to have no effect:
            "vague priors", "informative priors", or "" if that would change nothing.
    """

    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    without_covariates: str = ""


def check_orientation(layout: Layout, priors: Priors) -> None:
    """Refuse priors that describe the mirror image, which the model rules out."""
    youden = layout.each(priors, lambda choice: choice.quantile(0.9)).sum(axis=0) - 1
    if ((youden * layout.naming_weights.T).mean(axis=0) < 0).any():
        raise InputError(
            "These priors make the tests worse than chance (sensitivity + specificity below 1). "
            "Check that they are not error rates, and that 1 codes a positive result."
        )


def check_possible(layout: Layout, priors: Priors, by_group: list[Choice], rows: Rows) -> None:
    """Refuse results that values fixed at 0 or 1 rule out for the diseased and healthy alike."""
    patterns = layout.patterns
    median = layout.each(priors, lambda c: c.known if c.fixed else 0.5)
    sensitivity, specificity = median[:, :, layout.set_of[patterns.group]].transpose(0, 2, 1)
    prevalence = np.array([c.known if c.fixed else 0.5 for c in by_group])
    results, prevalence = patterns.results, prevalence[patterns.group]
    done = results != NOT_DONE
    not_diseased = (done & (sensitivity == 1 - results)).any(axis=1) | (prevalence == 0)
    not_healthy = (specificity == results).any(axis=1) | (prevalence == 1)
    rows.table.flag(
        None,
        np.append(not_diseased & not_healthy, False)[rows.pattern],
        "the values fixed at 0 or 1 make the results impossible",
        "Correct the rows, or give those quantities a prior such as Beta(99, 1).",
    )
    rows.table.check()


def untested(layout: Layout, priors: Priors) -> list[str]:
    """Notes on the accuracies that are reported for a group in which the test was not done."""
    if layout.pooling == "complete":
        return []
    patterns, fixed = layout.patterns, layout.each(priors, lambda choice: choice.fixed).all(axis=0)
    source = "come from the other groups" if layout.partial else "only repeat the prior"
    return [
        f"Nobody in group {listing(np.array(patterns.groups)[absent])} had {test}: its accuracy "
        f"and predictive values there {source}."
        for test, absent in zip(patterns.tests, (patterns.tested.T == 0) & ~fixed, strict=True)
        if absent.any()
    ]


def basis(
    layout: Layout, priors: Priors, by_group: list[Choice], dependence: Dependence, covariates: bool
) -> Basis:
    """Whether the data identify the model, and if so by what.

    ``by_group`` has the prior on each group's prevalence.
    """
    unknowns = _Unknowns(layout, priors, by_group, dependence)
    if (short := unknowns.overall(INFORMATIVE_SD, True, covariates)).size:
        return Basis(cautions=[_not_identified(unknowns, short, covariates)])
    alike = any(choice.known == 0 for choice in priors["prevalence_sd"])
    p = 1 if layout.pooling == "none" or alike else _homogeneity(layout.patterns)
    varies = any(choice.bounds[1] > 0 for name in _SDS for choice in priors[name])

    def on_sds(threshold: float, covariates: bool) -> bool:
        return varies and all(unknowns.weak(g, threshold, covariates) for g in unknowns.tested)

    def on_groups(threshold: float, covariates: bool) -> bool:
        return bool(unknowns.overall(threshold, p <= 0.01, covariates).size)

    def rests_on(covariates: bool) -> str:
        for threshold, kind in ((INFORMATIVE_SD, "vague"), (_FIXED_SD, "informative")):
            if on_sds(threshold, covariates) or on_groups(threshold, covariates):
                return f"{kind} priors"
        return ""

    cautions = [_ON_SDS] if on_sds(INFORMATIVE_SD, covariates) else []
    if on_groups(INFORMATIVE_SD, covariates):
        cautions.append(
            "With so few tests the model is identified only if the groups differ in "
            f"prevalence, and their results differ little (p = {p:.2f}). Add a test, a group "
            "with another prevalence, or informative priors on the tests' accuracy."
        )
    now, without = rests_on(covariates), rests_on(False)
    on_priors = now == "informative priors" or unknowns.overall(_FIXED_SD, True, covariates).size
    return Basis([_ON_PRIORS] if on_priors else [], cautions, "" if without == now else without)


class _Unknowns:
    """The deficits of one model. A quantity is unknown if its prior's SD is above a threshold."""

    def __init__(
        self, layout: Layout, priors: Priors, by_group: list[Choice], dependence: Dependence
    ) -> None:
        self.layout, self.dependence = layout, dependence
        self.shared = layout.pooling != "none"
        self.gaps = ordering.gaps(layout.patterns, self.shared)
        self._visible = rank.visible(layout.patterns, self.gaps, self.shared)
        self.tested = [g for g, shown in enumerate(self._visible) if shown.tests]
        self._sd = layout.each(priors, lambda choice: choice.sd)[:, :, layout.set_of]
        self._prevalence_sd = [choice.sd for choice in by_group]
        names = [*(f"{kind}_dependence" for kind in KINDS), "dependence_sd"]
        self._dependence_sd = [choice.sd for name in names for choice in priors[name]]
        self._memo: dict[object, rank.Deficit] = {}

    def overall(self, threshold: float, differ: bool, covariates: bool) -> rank.Deficit:
        """That of the whole model, if the groups do or do not ``differ`` in prevalence."""
        if self.shared:
            return self._of(self.tested, threshold, differ, covariates)
        return max(self._of([g], threshold, True, covariates) for g in self.tested)

    def weak(self, group: int, threshold: float, covariates: bool) -> bool:
        """Whether a group has a deficit when taken alone."""
        return bool(self._of([group], threshold, True, covariates).size)

    def _of(
        self, groups: list[int], threshold: float, differ: bool, covariates: bool
    ) -> rank.Deficit:
        if covariates and not self._of(groups, threshold, differ, False).size:
            return rank.Deficit(0, ())
        kinds: dict[tuple[rank.Visible, bool], int] = defaultdict(int)
        for g in groups:  # covariates split a group into populations that differ in prevalence
            free = covariates or self._prevalence_sd[g] > threshold
            kinds[self._visible[g], free] += 3 if covariates else 1
        # More than three of a kind cannot raise the rank.
        chosen = [kind for kind, number in kinds.items() for _ in range(min(number, 3))]
        apart = (differ or covariates) and len(chosen) > 1
        populations = [(*kind, k * apart) for k, kind in enumerate(chosen)]
        unknown = np.append(self._sd[:, :, groups[0]], self._dependence_sd) > threshold
        if (key := (*populations, unknown.tobytes())) not in self._memo:
            self._memo[key] = rank.deficit(populations, unknown, self.dependence)
        return self._memo[key]


def _not_identified(unknowns: _Unknowns, short: rank.Deficit, covariates: bool) -> str:
    patterns = unknowns.layout.patterns
    weak = [g for g in unknowns.tested if unknowns.weak(g, INFORMATIVE_SD, covariates)]
    some = not unknowns.shared and len(weak) < len(unknowns.tested)
    where = f" in group {listing(patterns.groups[g] for g in weak)}" if some else ""
    remedies = [
        f"informative priors (SD below {INFORMATIVE_SD}) or Fixed values for at least {short.size} "
        "more of the sensitivities and specificities",
        "three or more tests on the same people",
    ]
    if gaps := dict.fromkeys(
        gap.in_words(patterns.tests) for g in weak for gap in unknowns.gaps[g]
    ):
        left_open = listing(patterns.tests[t] for t in short.tests)
        return (
            f"The data cannot identify this model{where}, in which nobody or nearly nobody had "
            f"these tests with these results: {'; '.join(list(gaps)[:3])}"
            f"{'; and more' if len(gaps) > 3 else ''}. "
            + (f"The accuracy of {left_open} is left open. " if left_open else "")
            + "Estimates that depend on what is left open, as the prevalence may, mostly repeat "
            "the priors. Giving every test to a sample of those people would help. Without that, "
            f"the model needs {remedies[0]}."
        )
    if unknowns.dependence:
        remedies[1:] = ["the same for the dependence", "more tests, or fewer dependent pairs"]
    elif len(patterns.tests) > 1:
        remedies.append(
            "two tests on the same people in two or more groups that differ in prevalence, with "
            'pooling="complete"'
        )
    return (
        f"The data cannot identify this model{where}: with these tests and priors, the estimates "
        f"mostly repeat the priors. Any of these would identify it: {'; '.join(remedies)}."
    )


def _homogeneity(patterns: Patterns) -> float:
    """The p-value of the test whose positive share differs most between groups (Bonferroni).

    A share among people who were chosen by other results says nothing of the group's prevalence.
    """
    if len(patterns.groups) == 1:
        return 1.0
    positives = patterns.by_group((patterns.results == 1) * patterns.count[:, None])
    tested = patterns.tested * ~ordering.selective(patterns)
    smallest = 1.0
    for x, n in zip(positives.T, tested.T, strict=True):
        x, n = x[n > 0], n[n > 0]
        if len(n) > 1 and 0 < (share := x.sum() / n.sum()) < 1:
            statistic = ((x - n * share) ** 2 / (n * share * (1 - share))).sum()
            smallest = min(smallest, chdtrc(len(n) - 1, statistic) * len(patterns.tests))
    return smallest
