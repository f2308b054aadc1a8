"""The speed of fit_validation and design_validation, on synthetic studies.

python benchmarks/validation.py ml|survey|design|bayes [--strata 250,1000]
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from validation_coverage import varied

import pystan_models as psm
from common import machine, peak_megabytes, timed

SURVEY = """
suppressMessages(library(survey))
people <- read.csv(commandArgs(TRUE)[1])
people <- transform(people, id = seq_along(test), cell = interaction(stratum, test),
                    tp = test * reference, validated = !is.na(reference))
took <- system.time({
  design <- twophase(id = list(~id, ~id), strata = list(NULL, ~cell), subset = ~validated,
                     data = people, method = "approx")
  r <- svyratio(~tp, ~reference, design)
})
cat(took[1] + took[2], coef(r), SE(r))
"""


def study(strata, people):
    plan = varied(np.random.default_rng(1), strata, people // strata, 0.2, 0.03)
    return psm.simulate_validation(plan, sampling="fixed", seed=1).drop(columns="diseased")


def fit(data, **options):
    fitted = psm.fit_validation(data, "test", "reference", strata="stratum", **options)
    return fitted, fitted.summary()


def report(name, run, more=""):
    figures = f"{run.wall:.2f} s, {run.cpu:.2f} CPU s, peak {peak_megabytes():,.0f} MB"
    print(f"{name}: {figures}{more}", flush=True)


def ml(sizes, file):
    for strata in sizes or [100, 1000, 10_000]:
        data = study(strata, 1_000_000)
        report(f"a million rows, {strata:,} strata", timed(partial(fit, data, method="ml")))
    study(100, 1_000_000).to_csv(file, index=False)
    report("a million rows, 100 strata, from CSV", timed(partial(fit, file, method="ml")))


def survey(_, file):
    if not shutil.which("Rscript"):
        sys.exit("This part needs R and its package survey.")
    data = study(100, 100_000)
    data.to_csv(file, index=False)
    script = file.with_suffix(".R")
    script.write_text(SURVEY)
    done = subprocess.run(["Rscript", script, file], stdout=subprocess.PIPE, text=True, check=True)
    cpu, estimate, error = map(float, done.stdout.split())
    run = timed(partial(fit, data, method="ml"))
    ours = run.result[1].iloc[0]
    report("100,000 rows, 100 strata, all figures", run, f"; {ours.estimate:.5f} ({ours.sd:.5f})")
    print(f"survey, overall sensitivity alone: {cpu:.2f} CPU s; {estimate:.5f} ({error:.5f})")
    print(f"ratio of CPU times: {cpu / run.cpu:.1f}")


def design(sizes, _):
    for strata in sizes or [2, 100, 1000]:
        plan = varied(np.random.default_rng(1), strata, 2000, 1, 1)
        hit, clear = psm.validation_precision(plan)
        aims = {"sensitivity_se": 2 * hit, "specificity_se": 1.5 * clear}
        report(f"design, {strata:,} strata", timed(partial(psm.design_validation, plan, **aims)))
        ppv, prevalence = psm.validation_precision(plan, quantities=["ppv", "prevalence"])
        aims |= {"ppv_se": 1.5 * ppv, "prevalence_se": 1.3 * prevalence}
        report("  with four targets", timed(partial(psm.design_validation, plan, **aims)))


def bayes(sizes, _):
    for strata in sizes or [250, 1000]:
        run = timed(partial(fit, study(strata, 200 * strata), seed=1))
        fitted = run.result[0]
        report(f"Bayesian, {strata:,} strata", run, f"; {fitted.engine}. {fitted.diagnostics}")


def main():
    parts = {part.__name__: part for part in (ml, survey, design, bayes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--strata", type=lambda text: [int(n) for n in text.split(",")])
    options = parser.parse_args()
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        parts[options.part](options.strata, Path(folder) / "study.csv")


if __name__ == "__main__":
    main()
