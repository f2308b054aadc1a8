"""What a report says about an analysis in words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class About:
    """An analysis, explained for a reader who has not met it.

    Attributes:
        question: What it answers, in a sentence.
        meanings: For each quantity of the summary, a phrase that completes "<quantity> is ...".
        shares: The quantities that read best as percentages.
        assumptions: What must hold for the estimates to be right, a sentence each.
        method: The model and estimator of this fit, in sentences fit for a paper.
        references: The works that ``method`` cites.
    """

    question: str
    meanings: Mapping[str, str]
    shares: Sequence[str]
    assumptions: Sequence[str]
    method: str
    references: Sequence[str]
