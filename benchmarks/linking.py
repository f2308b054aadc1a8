"""Time and memory for linking synthetic notifications, from CSV files to the fitted total.

    python benchmarks/linking.py [ROWS ...]

Each size is run in a process of its own: as one file with a row per notification, and as a file
for each of three independent sources. A row has an id, a date and a site, and some cases are
notified twice by a source.
"""

import multiprocessing
import sys
import tempfile
from pathlib import Path

import numpy as np

import pystan_models as psm
from common import machine, peak_megabytes, timed

CAPTURE = {"pathology": 0.8, "hospital": 0.6, "deaths": 0.2}
ROWS_A_CASE = 1.75


def write(folder: Path, rows: int) -> None:
    rng, cases = np.random.default_rng(1), round(rows / ROWS_A_CASE)
    found = [np.flatnonzero(rng.random(cases) < chance) for chance in CAPTURE.values()]
    case, source = np.concatenate(found), np.repeat(range(len(found)), list(map(len, found)))
    order = rng.permutation(
        np.append(range(len(case)), rng.integers(0, len(case), rows - len(case)))
    )
    days = (np.datetime64("2010-01-01") + np.arange(3650)).astype(str).tolist()
    names, header = list(CAPTURE), "patient_id,date,site"
    own = [(folder / f"{name}.csv").open("w") for name in names]
    with (folder / "all.csv").open("w") as joint:
        joint.write(f"{header},source\n")
        for file in own:
            file.write(f"{header}\n")
        for block in np.array_split(order, 100):
            dates = rng.integers(0, len(days), len(block)).tolist()
            for c, s, d in zip(case[block].tolist(), source[block].tolist(), dates, strict=True):
                line = f"P{c:09},{days[d]},C{c % 20:02}"
                joint.write(f"{line},{names[s]}\n")
                own[s].write(f"{line}\n")
    for file in own:
        file.close()


def link(folder: Path, rows: int, shape: str) -> None:
    if shape == "one file":
        linked = timed(
            lambda: psm.read_table(folder / "all.csv", id="patient_id", names_from="source")
        )
    else:
        files = {name: folder / f"{name}.csv" for name in CAPTURE}
        linked = timed(lambda: psm.link_sources(files, id="patient_id"))
    fit = timed(
        lambda: psm.fit_capture_recapture(linked.result, list(CAPTURE), strata="site", method="ml")
    )
    total = fit.result.summary().query("quantity == 'total' and group == ''")["estimate"].item()
    print(
        f"{rows:>10,} rows, {shape}: linked in {linked.cpu:.1f} CPU s ({linked.wall:.1f} s), "
        f"fitted in {fit.cpu:.1f}; peak {peak_megabytes():,.0f} MB; total {total:,.0f} for a "
        f"true {rows / ROWS_A_CASE:,.0f}",
        flush=True,
    )


def apart(work, *arguments) -> None:
    process = multiprocessing.get_context("spawn").Process(target=work, args=arguments)
    process.start()
    process.join()


if __name__ == "__main__":
    print(machine())
    for rows in map(int, sys.argv[1:] or (1_000_000, 3_000_000, 10_000_000)):
        with tempfile.TemporaryDirectory() as name:
            apart(write, Path(name), rows)
            for shape in ("one file", "three files"):
                apart(link, Path(name), rows, shape)
