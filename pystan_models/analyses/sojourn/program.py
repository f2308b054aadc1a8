"""The data of stan/sojourn.stan."""

from pystan_models.inference.declarations import PRIOR_ONLY, Program, Variable, prior, tuning

_ROWS = ("n_screens + n_intervals",)
_STRETCHES = (*_ROWS, "n_stretches")

PROGRAM = Program(
    "sojourn",
    (
        Variable("n_groups", "int", "groups", lower=1),
        Variable("n_screens", "int", "rows of screens, which come first", lower=1),
        Variable("n_intervals", "int", "rows of follow-up between screens", lower=1),
        Variable("group", "int", "each row's group", _ROWS, 1, "n_groups"),
        Variable("cases", "int", "cancers diagnosed", _ROWS, 0),
        Variable("exposure", "real", "people screened, or person-years", _ROWS, 0),
        Variable("duration", "real", "each interval's length", ("n_intervals",), 0),
        Variable("n_stretches", "int", "1 + the most earlier screens of any row", lower=1),
        Variable("width", "real", "each stretch's length; 1e100 if endless", _STRETCHES, 0),
        Variable("elapsed", "real", "the time since its end", _STRETCHES, 0),
        Variable("delay", "real", "its waits for later screens, added up", _STRETCHES, 0),
        Variable("decaying", "int", "0 for Model I, 1 for Model II", lower=0, upper=1),
        *prior("mean_sojourn", "n_groups", "mean sojourn times"),
        *prior("onset_rate", "n_groups", "onsets per person-year"),
        *prior("sensitivity", "(1 - decaying) * n_groups", "Model I's sensitivities"),
        *prior("decay_rate", "decaying * n_groups", "Model II's decay rates"),
        *tuning(
            Variable("sojourn_tilt", "real", "affects speed alone; 0 if bounded", ("n_groups",)),
            Variable("onset_tilt", "real", "likewise", ("n_groups",)),
        ),
        PRIOR_ONLY,
    ),
)
