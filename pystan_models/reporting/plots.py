"""The plots' common style, and the plot of estimates that every fit has."""

import io
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from pystan_models.errors import check_choice
from pystan_models.files import PathLike, write_atomically
from pystan_models.reporting.fonts import AnyScriptFigure
from pystan_models.reporting.text import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MOST_LABELS = 60


def colour(k: int) -> str:
    return COLOURS[k % len(COLOURS)]


def label(text: object, most: int = 40) -> str:
    """A user's label as plain text: shortened in the middle, and never read as mathematics."""
    plain = printable(text)
    if len(plain) > most:
        plain = f"{plain[: most // 2]}…{plain[-(most // 2 - 1) :]}"
    return plain.replace("$", r"\$")


def _shared(texts: Sequence[str]) -> int:
    """How many characters they all begin with."""
    differ = (k for k, each in enumerate(zip(*texts, strict=False)) if len(set(each)) > 1)
    return next(differ, min(map(len, texts)))


def labels(texts: Iterable[object], most: int = 40) -> list[str]:
    """Each as `label` gives it, except that those which differ are not shortened to the same."""
    plain = [printable(text) for text in texts]
    alike: dict[str, set[str]] = defaultdict(set)
    for text in plain:
        alike[label(text, most)].add(text)
    shown = {}
    for short, group in alike.items():
        if len(group) == 1:
            shown[group.pop()] = short
            continue
        # Keep the start, and what lies between the parts that they all share.
        whole = sorted(group)
        shared = _shared(whole)
        cut = max(whole[0].rfind(" ", 0, shared) + 1, shared - 8)
        ending = max(_shared([text[cut:][::-1] for text in whole]) - 8, 0)
        start = label(whole[0][: most // 3], most)
        middles = [text[cut : len(text) - ending] for text in whole]
        if sum(map(len, middles)) < sum(map(len, whole)):
            whole_or_short = labels(middles, max(most - most // 3, 16))
        else:
            whole_or_short = [label(text, len(text)) for text in whole]
        for text, middle in zip(whole, whole_or_short, strict=True):
            shown[text] = f"{start}…{middle}{'…' * bool(ending)}"
    return [shown[text] for text in plain]


def figure(
    title: str, rows: int = 1, columns: int = 1, size: tuple[float, float] = (7, 4), **more: Any
) -> tuple[Figure, list[Axes]]:
    """A titled figure, and its panels row by row. ``more`` goes to ``plt.subplots``."""
    made, grid = plt.subplots(
        rows,
        columns,
        figsize=size,
        squeeze=False,
        layout="constrained",
        FigureClass=AnyScriptFigure,
        **more,
    )
    made.suptitle(textwrap.fill(title, int(size[0] * 11)), fontsize=11)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=9)
    return made, list(grid.flat)


def forest(
    axes: Axes, rows: pd.DataFrame, names: Sequence[str], series: Sequence[str] | None = None
) -> None:
    """Each row's ``estimate``, ``lower`` and ``upper`` beside its name, coloured by series.

    What is infinite runs to the edge. When names are too many to read, some are left off.
    """
    places, named = pd.factorize(pd.Series(list(names)))
    kinds, kind_names = pd.factorize(pd.Series(list(series or [""] * len(rows))))
    y = places + (kinds - (len(kind_names) - 1) / 2) * 0.6 / len(kind_names)
    values = rows[["lower", "estimate", "upper"]].to_numpy(dtype=float)
    beyond = np.where(np.isinf(values[:, 1]), np.sign(values[:, 1]), 0)
    finite = values[np.isfinite(values)]
    if np.isinf(values).any() and finite.size:
        margin = 0.1 * (np.ptp(finite) or 1)
        values = np.clip(values, finite.min() - margin, finite.max() + margin)
    crowded = len(named) > _MOST_LABELS
    handles = []
    for k in range(len(kind_names)):
        at, shade = kinds == k, colour(k)
        axes.hlines(y[at], values[at, 0], values[at, 2], color=shade, lw=0.6 if crowded else 1.5)
        for side, marker in ((-1, "<"), (1, ">"), (0, "o")):
            here = at & (beyond == side)
            dots = axes.plot(
                values[here, 1], y[here], marker, color=shade, ms=1.5 if crowded else 4
            )
        handles += dots
    ticks = range(0, len(named), -(-len(named) // _MOST_LABELS))
    axes.set_yticks(ticks, labels(named)[:: ticks.step])
    if crowded:
        axes.set_ylabel(f"{len(named):,} rows, of which 1 in {ticks.step} is named", fontsize=9)
    axes.set_ylim(len(named) - 0.5, -0.5)
    if len(kind_names) > 1:
        legend = labels(kind_names, 30)
        axes.legend(
            handles, legend, fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(1, 1)
        )


def row_names(rows: pd.DataFrame, columns: Sequence[str] = ("group", "test", "term")) -> list[str]:
    """Each row's labels, joined."""
    return [", ".join(filter(None, row)) or "overall" for row in rows[list(columns)].to_numpy()]


def panels(
    table: pd.DataFrame, by: str, title: str, lines: float = 1
) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    """A panel for each value of a column, tall enough for ``lines`` lines per row."""
    groups = list(table.groupby(by, sort=False))
    heights = [0.45 + min((0.12 + 0.08 * lines) * len(rows), 10) for _, rows in groups]
    size = (8, 0.7 + sum(heights) + 0.45 * len(groups))
    made, grid = figure(title, len(groups), size=size, height_ratios=heights)
    for axes, (name, _) in zip(grid, groups, strict=True):
        axes.set_title(label(name, 80).replace("_", " "), fontsize=10, loc="left")
    return made, [(axes, rows) for axes, (_, rows) in zip(grid, groups, strict=True)]


def estimates(summary: pd.DataFrame, title: str) -> Figure:
    """Rows of a summary, a panel per quantity."""
    made, grid = panels(summary, "quantity", title)
    for axes, rows in grid:
        if rows["test"].ne("").all() and rows["group"].ne("").any():
            forest(axes, rows, row_names(rows, ["group", "term"]), list(rows["test"]))
        else:
            forest(axes, rows, row_names(rows))
    return made


def discard(made: object) -> None:
    """Close it, if it is a figure."""
    if isinstance(made, Figure):
        plt.close(made)


def image_format(path: PathLike) -> str:
    """The image format that a file name asks for."""
    kind = Path(path).suffix.lstrip(".").lower()
    check_choice(f"The ending of {path}", kind, list(FigureCanvasBase.get_supported_filetypes()))
    return kind


def save(made: Figure, path: PathLike) -> Path:
    """Write a figure in the format that its file name asks for, and close it."""
    buffer = io.BytesIO()
    made.savefig(buffer, format=image_format(path), dpi=150)
    plt.close(made)
    return write_atomically(path, buffer.getvalue())
