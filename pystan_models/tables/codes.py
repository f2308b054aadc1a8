"""Which of a column's codes are positive: by the user's options, value labels, or plain words."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pystan_models.tables import cells
from pystan_models.tables.options import option

NOT_DONE = -1  # a missing result
_BITS = {"0", "1"}
_PLAIN = dict.fromkeys(cells.POSITIVE, 1) | dict.fromkeys(cells.NEGATIVE, 0)
# Too uncertain to read a cell by, but enough to confirm or doubt the codes 0 and 1 under them.
_LEANINGS = {
    1: "malignant malignancy cancer carcinoma tumour tumor disease diseased ill sick case infected "
    "affected found suspicious recalled notified reported registered confirmed fail failed "
    "krank auffällig nachgewiesen maligne maligno malin malade enfermo detectado reactivo reagente",
    0: "benign healthy well control clear cleared free none uninfected unaffected missed ok pass "
    "passed gesund unauffällig benigne benigno bénin sain sano",
    NOT_DONE: "unknown missing inconclusive indeterminate equivocal untested refused",
}
_LEANS = {word: result for result, words in _LEANINGS.items() for word in words.split()} | _PLAIN
_NEGATED = re.compile(r"(?:not? |non[ -]?|without |nicht |não )(.+)|(.+)[ -]free")
_UNTESTED = re.compile(r"not (done|tested|known|performed|available|verified|assessed|recorded)")


class Meanings(NamedTuple):
    """The result that each word stands for, if it is known, and what the user must be told."""

    results: dict[str, int]
    note: str = ""
    doubt: str = ""
    problem: str = ""


def interpret(
    name: str,
    words: Sequence[str],
    labels: Mapping[str, str],
    general: Mapping[str, int],
    own: Mapping[str, int],
    shows_labels: bool,
) -> Meanings:
    """What the distinct ``words`` of the column ``name`` mean.

    A label that the user named comes first; then a code given for this column; a label that is
    plainly a result; a code given for every column; and the usual meaning of the code.

    Args:
        labels: A statistical file's label for each code.
        general, own: The user's codes for every column, and for this one.
        shows_labels: Whether the labels stand in the column in place of their codes.
    """
    label = {code: cells.code(text) for code, text in labels.items()}
    if shows_labels and any(map(str.isdecimal, label.values())):
        label = {}  # as Stata's encode makes them: the labels are the codes that the user knows
    code_of = {text: code for code, text in label.items()} if shows_labels else {}
    codes = [code_of.get(word, word) for word in words]
    told, applied = _general_codes(name, set(codes), set(label), general, own)
    given = {**applied, **own}

    named = {code: given[text] for code, text in label.items() if text in given}
    named = {code: own[code] for code in own.keys() & label.keys()} | named
    plain = {code: _PLAIN[text] for code, text in label.items() if text in _PLAIN}
    meaning = {word: result for word, result in _PLAIN.items() if word not in label}
    # If 1 is negative, 0 could be anything; and so could "yes" if "no" is positive.
    for word, result in given.items():
        if _PLAIN.get(word) == 1 - result and (word in _BITS or word in codes):
            alike = [w for w, r in meaning.items() if r == result]
            meaning = {
                w: r
                for w, r in meaning.items()
                if w not in alike or (w in _BITS) != (word in _BITS)
            }
    meaning |= {**given, **plain, **named}
    if (
        given.get("2") == 1
        and "1" not in {**general, **own, **label}
        and 0 not in map(meaning.get, codes)
    ):
        meaning.pop("1", None)  # or both codes would be positive

    results_by_code = {c for c in codes if meaning.get(c) != NOT_DONE}
    results_by_code |= {c for c in label if meaning.get(c) in (0, 1)}
    from_0 = "0" in label or "0" in codes or set(label) == {"1"}  # and so not coded 1/2
    if label.keys() & _BITS and results_by_code <= _BITS and from_0:
        pair = _labelled_pair(name, labels, named, plain, given)
        meaning |= pair.results
        told = pair if pair[1:] != ("", "", "") else told
    results = {w: meaning[code] for w, code in zip(words, codes, strict=True) if code in meaning}
    return told._replace(results=results)


def interpret_as_released(
    name: str,
    words: Sequence[str],
    labels: Mapping[str, str],
    general: Mapping[str, int],
    own: Mapping[str, int],
    shows_labels: bool,
) -> Meanings:
    """`interpret` for an earlier release's fit, which had no regard for the labels of 0 and 1."""
    now = interpret(name, words, labels, general, own, shows_labels)
    then = interpret(name, words, labels if shows_labels else {}, {}, {**general, **own}, True)
    if now.results == then.results and not now.problem:
        return now
    doubt = "it was read as for the saved fit, whose results may be the wrong way round. Fit again."
    return Meanings(then.results, doubt=doubt)


def _general_codes(
    name: str,
    codes: set[str],
    labelled: set[str],
    general: Mapping[str, int],
    own: Mapping[str, int],
) -> tuple[Meanings, Mapping[str, int]]:
    """The codes for every column that hold in this one. Another scale's leave 0 and 1 alone."""
    scale = {c for c, result in general.items() if result != NOT_DONE and c.isdecimal()} - _BITS
    turned = [c for c in sorted(codes & _BITS - own.keys()) if general.get(c) == 1 - int(c)]
    if scale & (codes | labelled):
        return Meanings({}), general
    one_or_two = scale == {"2"} and general.get("1") == 0 and "0" not in general
    if scale and not one_or_two and (not turned or "0" in codes or len(scale) > 1):
        note = (
            "it holds only 0 and 1, so 1 was read as positive and 0 as negative. The codes given "
            "for every column were not applied to it. To apply them, name it: "
            f"{option('negative', '1', name)}, and likewise positive."
        )
        kept = {c: r for c, r in general.items() if c not in _BITS or r == NOT_DONE}
        if turned and "0" not in codes:  # a column of 1 alone could be on either scale
            return Meanings({}, doubt=note.replace("0 and 1, so", "1, so", 1)), kept
        return Meanings({}, note=note if turned else ""), kept
    doubt = (
        "the codes given for every column turn it over, so that 1 is negative. If they are not "
        f"meant for it, name the columns that they are for: {option('negative', '1', 'COLUMN')}."
    )
    settled = not turned or labelled or (scale and "0" in codes)  # that last is refused
    return Meanings({}, doubt="" if settled else doubt), general


def _leaning(label: str, other: str) -> int | None:
    """The result that a label suggests, beside the other label of its column."""
    if label in _LEANS or _UNTESTED.fullmatch(label):
        return _LEANS.get(label, NOT_DONE)
    if negated := _NEGATED.fullmatch(label):
        rest = negated[1] or negated[2]
        leaning = _LEANS.get(rest, 1 if rest == other else NOT_DONE)
        return None if leaning == NOT_DONE else 1 - leaning
    found = {"positive", "negative"} & set(re.findall(r"\w+", label))
    return _PLAIN[found.pop()] if len(found) == 1 else None


def _labelled_pair(
    name: str,
    labels: Mapping[str, str],
    named: Mapping[str, int],
    plain: Mapping[str, int],
    given: Mapping[str, int],
) -> Meanings:
    """The meanings of 0 and 1, where one or both have a label."""
    shown = {c: f'{c} ("{labels[c]}")' if c in labels else c for c in "01"}
    label = {code: cells.code(labels.get(code, "")) for code in "01"}
    leaning = {c: _leaning(label[c], label[other]) for c, other in ("01", "10")}
    settled = {c: r for c, r in named.items() if c in _BITS}
    settled = {c: NOT_DONE for c in _BITS if given.get(c) == NOT_DONE} | settled
    if len(settled) == 2 or (not settled and plain.keys() >= _BITS):
        return Meanings({})
    for code, other in ("01", "10"):
        if settled.get(code, NOT_DONE) != NOT_DONE and leaning[other] != NOT_DONE:
            result = 1 - settled[code]
            note = f"took {shown[other]} as {'positive' if result else 'negative'}."
            return Meanings({other: result}, note="" if plain.get(other) == result else note)

    remedy = (
        f"name the label that is positive: {option('positive', 'LABEL', name)}; and likewise as "
        "missing any that means not done."
    )
    open_ = [c for c in "01" if c not in settled]
    results = {c: plain.get(c, given.get(c, int(c))) for c in open_}
    if len(set(results.values())) < len(open_) or any(
        leaning[c] not in (None, results[c]) for c in open_
    ):
        problem = f"by their labels, {shown['1']} may not be positive, or {shown['0']} negative."
        return Meanings(results, problem=f"{problem} To settle it, {remedy}")
    note = f"took {shown['1']} as {'positive' if results.get('1') else 'negative'}."
    if any(leaning[c] is not None or c in given for c in open_):
        return Meanings(results, note=note if "1" in open_ else "")
    return Meanings(results, doubt=f"{note} To confirm or reverse that, {remedy}")
