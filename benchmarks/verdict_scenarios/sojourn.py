from functools import partial

import pystan_models as psm


def programme(people, times, seed, women_as_years=False, **options):
    truth = {"sensitivity": 0.8, "mean_sojourn": 3, "onset_rate": 0.003}
    screens, intervals = psm.simulate_sojourn(people, times, splits=1, seed=seed, **truth)
    if women_as_years:
        intervals["person_years"] /= intervals["end"] - intervals["start"]
    return partial(psm.fit_sojourn, screens, intervals, **options)


TRUE = {
    "sojourn: 2,000 women": partial(programme, 2000, [0, 2, 4]),
    "sojourn: 100,000 women": partial(programme, 100_000, [0, 2, 4, 6]),
    "sojourn: 10,000 women, classical": partial(programme, 10_000, [0, 2, 4, 6], method="ml"),
}
FAULTS = {
    "sojourn: women as person-years": partial(programme, 30_000, [0, 2, 4, 6], women_as_years=True)
}
