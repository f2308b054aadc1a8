"""The data of stan/natural_history.stan."""

from pystan_models.inference.declarations import PRIOR_ONLY, Program, Variable, prior


def _histories(name: str, meaning: str) -> tuple[Variable, ...]:
    return (
        Variable(f"n_{name}", "int", f"histories that end {meaning}", lower=0),
        Variable(name, "int", "  their positions", (f"n_{name}",), 1, "n_histories"),
    )


_BLOCKS = ("n_blocks",)

PROGRAM = Program(
    "natural_history",
    (
        Variable("n_bands", "int", "bands of age, each with an onset rate", lower=1),
        Variable("n_ages", "int", "distinct ages: breaks, screens and exits", lower=1),
        Variable("age", "real", "those ages in order, from the earliest onset", ("n_ages",), 0),
        Variable("first_age", "int", "where bands start, then n_ages + 1", ("n_bands + 1",), 1),
        Variable("n_entries", "int", "distinct ages at the first screen", lower=1),
        Variable("entry_at", "int", "their positions in age", ("n_entries",), 1, "n_ages"),
        Variable("entry_count", "real", "people first screened at each", ("n_entries",), 0),
        Variable("n_histories", "int", "distinct histories, in order of blocks", lower=1),
        Variable("count", "real", "people with each history", ("n_histories",), 0),
        Variable("exit_at", "int", "each exit's position in age", ("n_histories",), 1, "n_ages"),
        *_histories("censored", "with no diagnosis"),
        *_histories("detected", "with a positive screen"),
        *_histories("clinical", "with a clinical diagnosis"),
        Variable("n_steps", "int", "exits and negative screens in those histories", lower=1),
        Variable("step_at", "int", "their positions in age", ("n_steps",), 1, "n_ages"),
        Variable("n_blocks", "int", "distinct numbers of steps in a history", lower=1),
        Variable("block_steps", "int", "those numbers", _BLOCKS, 1),
        Variable("block_size", "int", "histories with each", _BLOCKS, 1),
        *prior("sensitivity", 1, "sensitivity of a screen"),
        *prior("mean_sojourn", 1, "mean sojourn of progressive cancers"),
        *prior("indolent_fraction", 1, "share of onsets that never progress"),
        *prior("onset_rate", "n_bands", "onsets per person-year in each band"),
        PRIOR_ONLY,
    ),
)
