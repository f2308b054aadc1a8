"""The screening model's speed, on synthetic cohorts like that of Jiang 2014.

python benchmarks/screening.py [gradient] [fit] [jags]
"""

import argparse
import re
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logit

import pystan_models as psm
from common import bulk_ess, jags, machine, peak_megabytes, timed
from pystan_models.analyses.screening.api import SCREENING
from pystan_models.inference.engines.embedded import build, unconstrain
from pystan_models.inference.outputs import element_names
from pystan_models.inference.source import Source

HERE = Path(__file__).parent
PEOPLE = 234_177
TESTS = ["mammography", "cbe"]
MODEL = {
    "examiners": ["radiologist", "nurse"],
    "site": "site",
    "formula": "age + density + family_history",
    "site_formula": "log(volume)",
}


def by_person(job, cohort):
    """The data of the per-person programs, in the coordinates of the job."""
    details, posts = job.study.details, job.study.tables["posts"]
    baseline = details["person"]["baseline"]
    terms = [np.ones(len(cohort)), *(cohort[name] - value for name, value in baseline.items())]
    index = pd.MultiIndex.from_frame(posts[["test", "site", "examiner"]])
    site = pd.Index(details["sites"]["labels"]).get_indexer(cohort["site"])
    post = []
    for t, column in enumerate(MODEL["examiners"]):
        who = pd.Index(details["examiners"][t]["labels"]).get_indexer(cohort[column])
        post.append(index.get_indexer(pd.MultiIndex.from_arrays([0 * site + t, site, who])) + 1)
    positive = cohort[TESTS].to_numpy(dtype=float)
    return {
        "n_people": len(cohort),
        "person_terms": np.column_stack(terms),
        "person_post": np.array(post),
        "positive": positive,
        "recorded": cohort["cancer"].to_numpy(dtype=float),
        "all_negative": 1 - positive.max(axis=1),
    }


def per_person_program(job):
    blocks = (HERE / "screening_per_person.stan").read_text()
    data, model = re.search(r"(?s)\ndata \{(.*?)\n\}\n(model.*)", blocks).groups()
    code = Source.read(job.program.path).code.partition("\nmodel {")[0]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "per_person.stan"
        path.write_text(code.replace("}\nparameters", f"{data}\n}}\nparameters") + model)
        return Source.read(path)


def gradient(_):
    """CPU time per gradient: the median of rounds that take each program in turn."""
    models = {}

    def add(name, cohort, per_person=False, **options):
        job = SCREENING.prepare(cohort, TESTS, "cancer", **MODEL, **options)
        source = per_person_program(job) if per_person else Source.read(job.program.path)
        model = build(source, job.data | (by_person(job, cohort) if per_person else {}))
        cells = len(cohort) if per_person else job.data["n_cells"]
        models[name] = model, unconstrain(model, source, job.inits(1, 1)[0]), cells

    cohort = psm.simulate_screening(PEOPLE, seed=1)
    add("collapsed", cohort)
    add("per person", cohort, per_person=True)
    add("ten times the women", psm.simulate_screening(10 * PEOPLE, seed=1))
    add("age in five-year bands", cohort.assign(age=cohort["age"] // 5 * 5))
    add("exact age", psm.simulate_screening(PEOPLE, exact_age=True, seed=1))
    add("dependence, 15 nodes", cohort, dependence=True)
    times = {name: [] for name in models}
    for _ in range(15):
        for name, (model, point, _) in models.items():
            model.log_prob_grad(point)
            began = time.process_time()
            for _ in range(5):
                model.log_prob_grad(point)
            times[name].append((time.process_time() - began) / 5)
    base = np.median(times["collapsed"])
    for name, seconds in times.items():
        took, cells = np.median(seconds), models[name][2]
        print(f"{name:24} {cells:9,} cells {1000 * took:8.2f} ms {took / base:6.2f} times")
    one, other = (models[n][0].log_prob_grad(models[n][1])[0] for n in ("collapsed", "per person"))
    print(f"Log density: collapsed {one:.6f}, per person {other:.6f}")


def fit(given):
    """The whole cohort with the default settings."""
    cohort = psm.simulate_screening(PEOPLE, seed=given.seed)
    sampler = psm.Sampler(engine=given.engine)
    run = timed(
        lambda: psm.fit_screening(
            cohort, TESTS, "cancer", **MODEL, seed=given.seed, sampler=sampler
        )
    )
    result, truth = run.result, cohort.attrs["truth"]
    summary = result.summary()
    summary["truth"] = [truth.get(name, np.nan) for name in element_names(summary)]
    known = summary.dropna(subset="truth")
    covered = known["truth"].between(known["lower"], known["upper"]).sum()
    worst = ((known["estimate"] - known["truth"]) / known["sd"]).abs().max()
    print(result.description, result.diagnostics, sep="\n")
    print(f"{float(result.idata.sample_stats['n_steps'].mean()):.1f} leapfrog steps an iteration")
    print(
        f"{covered} of {len(known)} true values in their 95% intervals; worst {worst:.1f} SDs off"
    )
    print(f"Fit: {run.wall:.0f} s wall, {run.cpu:.0f} s CPU")
    if given.save:
        result.save(given.save)


def against_jags(given):
    """Effective draws per CPU second, warm-up included. JAGS starts at one of our draws."""
    cohort = psm.simulate_screening(given.jags_people, seed=given.seed)
    job = SCREENING.prepare(cohort, TESTS, "cancer", **MODEL)
    sampler = psm.Sampler(engine=given.engine)
    options = {**MODEL, "seed": given.seed, "sampler": sampler}
    ours = timed(lambda: psm.fit_screening(cohort, TESTS, "cancer", **options))
    result, data, person = ours.result, job.data, by_person(job, cohort)
    print(result.description, result.diagnostics, sep="\n")

    n_terms = data["n_terms"]
    shared = ["missed_diagnosed", "false_positive_sd", "detection_sd", "correlation"]
    draws = {name: result.draws(name) for name in shared}
    draws["cancer"] = np.hstack(
        [logit(result.draws("baseline_prevalence")), np.log(result.draws("cancer_odds_ratio"))]
    )
    start = {"diseased": cohort["cancer"]}
    for kind in ("false_positive", "detection"):
        slopes = np.log(result.draws(f"{kind}_odds_ratio"))
        intercepts = logit(result.draws(f"baseline_{kind}"))[:, :, None]
        draws[kind] = np.dstack([intercepts, slopes[:, :-2].reshape(-1, 2, n_terms - 1)])
        draws[f"{kind}_volume"] = slopes[:, -2:]
        start[f"{kind}_effect"] = result.draws(f"{kind}_effect")[-1]
    start |= {name: values[-1] for name, values in draws.items()}
    test = job.study.tables["posts"]["test"].to_numpy()
    jags_data = {
        **{name: data[name] for name in ("n_terms", "n_posts", "n_units")},
        **{name.removeprefix("person_"): value for name, value in person.items()},
        "post_test": test + 1,
        "volume": data["post_terms"].sum(axis=1),
        "unit": np.array([data["post_site"], data["post_examiner"]]),
        "batch": data["unit_batch"],
        "slope_sd": data["cancer_odds_ratio_prior"][:, 2],
        "volume_sd": data["detection_odds_ratio_prior"][-1, 2],
    }
    kept = given.jags_draws
    theirs = jags(HERE / "screening.bug", jags_data, [start], list(draws), kept // 4, kept)

    chains = result.provenance["sampler"]["chains"]
    own = bulk_ess({name: x.reshape(chains, len(x) // chains, -1) for name, x in draws.items()})
    table = pd.DataFrame({"ess": own, "jags_ess": bulk_ess(theirs.result)})
    table["ratio_per_cpu_second"] = table["ess"] / ours.cpu / (table["jags_ess"] / theirs.cpu)
    table["first_mean"] = [x.reshape(len(x), -1)[:, 0].mean() for x in draws.values()]
    table["jags_first_mean"] = [x[:, :, 0].mean() for x in theirs.result.values()]
    print(table.round(3).to_string())
    for name, run, column in (("Ours", ours, "ess"), ("JAGS", theirs, "jags_ess")):
        rate = table[column].min() / run.cpu
        print(f"{name}: {run.wall:.0f} s wall, {run.cpu:.0f} s CPU, least ESS {rate:.3g} a second")
    print(f"Ratio: {table['ess'].min() / ours.cpu / (table['jags_ess'].min() / theirs.cpu):,.0f}")


PARTS = {"fit": fit, "gradient": gradient, "jags": against_jags}  # the first sets the peak memory

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--engine", default="embedded", help="for fit and jags")
    parser.add_argument("--save", help="a file to keep the full fit in")
    parser.add_argument("--jags-people", type=int, default=PEOPLE // 10)
    parser.add_argument("--jags-draws", type=int, default=1000)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    warnings.simplefilter("ignore", psm.ModelWarning)
    print(machine())
    for part in arguments.parts or PARTS:
        whole = timed(lambda part=part: PARTS[part](arguments))
        print(
            f"{part}: {whole.wall:.0f} s wall, {whole.cpu:.0f} s CPU, "
            f"peak memory so far {peak_megabytes():,.0f} MB\n"
        )
