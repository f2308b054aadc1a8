"""A module per paper. Each has ``reproduce(seed, sampler)``, which gives a `Reproduction`."""

import importlib
import pkgutil
from typing import TYPE_CHECKING

from pystan_models.errors import check_choice

if TYPE_CHECKING:
    from pystan_models.inference.sampler import Sampler
    from pystan_models.studies.comparison import Reproduction


def study_names() -> list[str]:
    """The studies that can be reproduced."""
    return [module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_"]


def reproduce(study: str, *, seed: int = 1, sampler: "Sampler | None" = None) -> "Reproduction":
    """Recompute a paper's figures, and set them beside the printed ones.

    Args:
        study: Its name, such as "lupus".
        seed: The seed of every fit and simulation.
        sampler: Settings of the sampler.
    """
    from pystan_models.inference.sampler import Sampler, choose_seed

    check_choice("study", study, study_names())
    module = importlib.import_module(f"{__name__}.{study}")
    result: Reproduction = module.reproduce(choose_seed(seed), sampler or Sampler())
    return result
