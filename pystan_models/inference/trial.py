"""`Trial`: what an analysis gives so that its Stan program can be calibrated."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from pystan_models.errors import ProgramError
from pystan_models.inference.fit import Fit
from pystan_models.inference.sampler import Sampler
from pystan_models.inference.source import Source
from pystan_models.resources import STAN_DIR

# The truth by name, and the function that fits the data that were drawn from it.
Drawn = tuple[Mapping[str, float], Callable[..., Fit]]


def next_seed(rng: np.random.Generator) -> int:
    """A seed for a simulator, from a trial's generator."""
    return int(rng.integers(2**31))


@dataclass(frozen=True)
class Trial:
    """One way to calibrate a Stan program.

    Attributes:
        name: The program's name, followed by ``-variant`` if it has several trials.
        draw: From a generator, draws a truth from the prior and a small dataset from that, sharing
            no code with the model. It returns the truth, by names like "sensitivity[a]", and a
            function that fits those data under that prior, given a fit function's last arguments.
        fault: Text in the program and a replacement that breaks its likelihood.
        sampler: A short run that gives about 100 effective draws or more.
    """

    name: str
    draw: Callable[[np.random.Generator], Drawn]
    fault: tuple[str, str]
    sampler: Sampler = field(default_factory=lambda: Sampler(chains=1, warmup=300, draws=500))

    @property
    def program(self) -> str:
        return self.name.partition("-")[0]

    def code(self, broken: bool) -> str:
        code = Source.read(STAN_DIR / f"{self.program}.stan").code
        if broken and self.fault[0] not in code:
            raise ProgramError(f'{self.program}.stan no longer has the text "{self.fault[0]}".')
        return code.replace(*self.fault) if broken else code
