"""What to advise about a cell that cannot be read."""

from collections.abc import Mapping, Sequence

from pystan_models.tables import cells
from pystan_models.tables.options import option


def for_codes(name: str, words: Sequence[str], meaning: Mapping[str, int]) -> str:
    """For a column of results with these codes, of which those in ``meaning`` are known."""
    if "2" in words and "0" not in words and (meaning.get("2") is None or "1" not in meaning):
        return (
            f"If it is coded 1/2, say which is which: {option('positive', '2')}, and "
            f"{option('negative', '1')}, or the reverse."
        )
    if "0" in words and "0" not in meaning:
        return (
            "With 1 given as negative, 0 could be anything. If just some columns are coded 1/2, "
            f"give the codes for each of them: {option('negative', '1', 'COLUMN')}."
        )
    odd = next((word for word in words if word not in meaning), "")[:40]
    if cells.looks_like_date(odd):
        return "A date counts as positive only for a source of cases. Here, write 1 or 0."
    if {0, 1} <= set(map(meaning.get, words)):
        return (
            f"If it means unknown or not done, give {option('missing', odd, name)}. If it is a "
            "result, give it as positive or negative in the same way."
        )
    return (
        f"Say what each code means: {option('positive', 'CODE', name)}, and likewise negative, or "
        "missing for not done. Or write 1/0, yes/no, true/false, pos/neg or +/-."
    )


def for_number(value: object) -> str:
    """For a cell that should be a number."""
    text = cells.as_text(value)
    if cells.looks_like_date(text):
        return (
            "It seems to be a date. For ages, name the column of dates of birth as born (--born). "
            "Otherwise work out the time in years, and give that column."
        )
    if text.endswith("%"):
        return "Write a share as a proportion, such as 0.11 for 11%."
    if text.startswith(("<", ">", "\u2264", "\u2265")):
        return "The figure itself is needed. If it is suppressed, ask for it, or merge groups."
    return "Correct it, writing numbers one way throughout and without units."
