"""Data that only earlier releases of the programs read, so that users' edited copies still run.

Each function takes a program's current data. Tuning gets a neutral value, which costs only speed.
Anything else gets the value that it had, since saved fits hold a hash of it.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

Data = Mapping[str, Any]


def _capture_recapture(data: Data) -> Data:
    observed = np.append(0, data["count"].sum(axis=1)[data["member"] - 1].cumsum())
    return {
        "n_figures": data["n_groups"],
        "figure_observed": observed[data["members_to"]] - observed[data["members_from"] - 1],
        "members_until": data["members_to"] + 1,
        "interaction_guess": np.zeros(data["n_interactions"]),
    }


def _latent_class(data: Data) -> Data:
    """Release 1 held every sensitivity and then every specificity in one vector, test by test."""
    n_sets, n_tests = data["n_sets"], data["n_tests"]
    free = [*data["sensitivity_free_at"], *(n_tests + at for at in data["specificity_free_at"])]
    varying = free if data["partial"] else []
    shared_by = n_sets if data["partial"] else 1
    return {
        "central_of": [k // shared_by + 1 for k in range(2 * n_tests * n_sets)],
        "n_effects": len(varying) * n_sets,
        "effect_at": [int(at - 1) * n_sets + s + 1 for at in varying for s in range(n_sets)],
        "effect_of": [k // n_sets + 1 for k in range(len(varying) * n_sets)],
        "effect_guess": [*data["sensitivity_guess"], *data["specificity_guess"]],
        "effect_information": [*data["sensitivity_information"], *data["specificity_information"]],
    }


def _onset(data: Data) -> Data:
    """The quantities were ``mode + spread * raw`` on an unbounded scale, with Stan's own starts.

    These keep such starts plausible: ratios near 1 in any units, and tests better than chance.
    """
    mode = []
    for name in ("shape", "hazard_ratio"):
        for low, high in zip(data[f"{name}_lower"], data[f"{name}_upper"], strict=True):
            width = high - low
            mode.append(-np.log(1 / (1 - low) - 1 / width if low < 1 < high else 1 + 1 / width))
    for name in ("sensitivity", "specificity") if "n_tests" in data else ():
        mode += list(np.log(data[f"{name}_upper"] - data[f"{name}_lower"]) + 1.5)
    if data["scale_n_free"]:
        mode.append(-1.5 if data["by_hazard"] else np.log(data["typical_time"]))
    spread = np.full(len(mode), 0.5)
    spread[data["shape_n_free"] :][: data["hazard_ratio_n_free"]] /= data["term_sd"]
    return {"n_free": len(mode), "mode": np.array(mode), "spread": np.diag(spread)}


def _screening(data: Data) -> Data:
    shares = data["ridge_share"]
    old: dict[str, Any] = {"cancer_follows": shares[0]}
    old["false_positive_follows"], old["detection_follows"] = np.split(shares[1:], 2)
    for kind in ("cancer", "false_positive", "detection"):
        old |= {f"{kind}_guess": data[f"{kind}_fixed"], f"{kind}_root": data[f"{kind}_basis"]}

    # Each batch numbered its own units, and listed the posts in their order.
    sizes = np.bincount(data["unit_batch"])[1:]
    last, both = np.cumsum(sizes), np.array([data["post_site"], data["post_examiner"]])
    within = both[:, None] - (last - sizes)[:, None]
    unit = np.where((within > 0) & (within <= sizes[:, None]), within, sizes[:, None] + 1).min(0)
    posts, people = (
        np.bincount(both.ravel(), weights)[1 : data["n_units"] + 1]
        for weights in (None, np.tile(data["post_people"], 2))
    )
    ends = np.concatenate([np.cumsum(own) for own in np.split(posts, last[:-1])])
    old |= {"batch_first": last - sizes + 1, "batch_last": last, "post_unit": unit}
    old |= {"unit_first": ends - posts + 1, "unit_last": ends, "unit_people": people}
    old["batch_test"] = data["post_test"][unit.argmin(axis=1)]
    old["posts_by_unit"] = np.argsort(unit, kind="stable") + 1
    return old


def _validation(data: Data) -> Data:
    """The log share validated was split into the variables' contrasts and a remainder."""
    rest, contrasts = np.array(data["log_share_validated"]), [np.zeros((0, 2))]
    for codes in data["level_of"] - 1:
        level = np.column_stack([np.bincount(codes, x) / np.bincount(codes) for x in rest.T])
        rest -= (level - level.mean(axis=0))[codes]
        j = np.arange(1, len(level))[:, None]
        contrasts.append((j * level[1:] - level.cumsum(axis=0)[:-1]) / np.sqrt(j * (j + 1)))
    guess = np.zeros((data["n_contrasts"], 3))
    return {"rate_contrast": np.vstack(contrasts), "rate_effect": rest, "contrast_guess": guess}


_RETIRED: dict[str, Callable[[Data], Data]] = {
    "capture_recapture": _capture_recapture,
    "diagnosis": _onset,
    "latent_class": _latent_class,
    "latent_class_extended": _latent_class,
    "onset": _onset,
    "screening": _screening,
    "validation": _validation,
}


def with_retired(program: str, data: Data) -> dict[str, Any]:
    """A program's data, with what its earlier releases read in addition or instead."""
    return {**data, **_RETIRED[program](data)} if program in _RETIRED else dict(data)
