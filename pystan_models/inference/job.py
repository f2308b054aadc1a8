"""`Job`: a program with its data, ready to be run or exported."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from pystan_models.errors import InputError, ProgramError, listing
from pystan_models.files import PathLike, write_atomically
from pystan_models.inference import progress
from pystan_models.inference.calls import Call
from pystan_models.inference.checking import Live
from pystan_models.inference.declarations import Program
from pystan_models.inference.diagnostics import diagnose
from pystan_models.inference.engines import find_engine
from pystan_models.inference.engines.base import Draws, Values
from pystan_models.inference.fit import Fit
from pystan_models.inference.outputs import Output
from pystan_models.inference.priors import Priors
from pystan_models.inference.record import Record, Study, data_hash, provenance, to_json
from pystan_models.inference.sampler import Sampler, Settings, choose_seed
from pystan_models.inference.source import Source

F = TypeVar("F", bound=Fit)


@dataclass(frozen=True, eq=False)
class Job:
    """What an analysis hands over once it has checked its tables.

    Attributes:
        program: The bundled program.
        data: Its data, checked here against the program's declaration.
        outputs: The variables to report. Of the others, parameters and ``lprior`` are kept.
        priors: The priors in use.
        start: Gives one chain's starting values, by parameter name, from a random generator.
        study: What was analysed.
        settings: The sampler's defaults for this analysis.
        rows: Whatever the fit's checks need of the data. It stays in memory, and is never saved.
        call: The arguments that made the job; `calls.remembered` fills it in.
    """

    program: Program
    data: Values
    outputs: Sequence[Output]
    priors: Priors
    start: Callable[[np.random.Generator], Values]
    study: Study
    settings: Settings = field(default_factory=Settings)
    rows: Any = None
    call: Call | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", self.program.check(self.data))

    def inits(self, seed: int, chains: int) -> list[dict[str, Any]]:
        """Starting values for each chain. They follow from the seed."""
        starts = [self.start(np.random.default_rng([seed, chain])) for chain in range(chains)]
        return [{k: v for k, v in start.items() if np.size(v)} for start in starts]

    def run(
        self,
        result: type[F],
        seed: int | None = None,
        sampler: Sampler | None = None,
        program: PathLike | None = None,
        extra_data: Values | None = None,
    ) -> F:
        """Sample, check convergence, and return the fit as the class ``result``."""
        sampler = Sampler() if sampler is None else sampler
        if not isinstance(sampler, Sampler):
            raise InputError("sampler must be a Sampler, such as psm.Sampler(draws=2000).")
        seed, settings = choose_seed(seed), self.settings.overridden_by(sampler)
        bundled = Source.read(self.program.path)
        source = bundled if program is None else Source.read(program)
        data = {**self.data, **self.checked_extra(extra_data, program)}
        inits = [start | dict(sampler.inits or {}) for start in self.inits(seed, settings.chains)]
        if program is None and not inits[0]:
            raise InputError("Every quantity is fixed, so there is nothing to estimate. Free one.")
        if unknown := set(sampler.inits or {}) - set(source.variables()):
            raise InputError(f"inits names {listing(sorted(unknown))}, not in the program.")

        engine = find_engine(sampler.engine)
        began = time.perf_counter()
        raw = engine.sample(source, data, inits, seed, settings, progress.wanted(sampler.progress))
        seconds = time.perf_counter() - began

        own = bundled.variables()
        added = [name for name in raw.variables if name not in own]
        outputs, notes = self._label(raw, source, added, edited=program is not None)
        draws = Draws({o.variable: raw.variables[o.variable] for o in outputs}, raw.statistics)
        if prior_only := bool(data.get("prior_only")):
            notes.append("These are draws from the priors alone: the likelihood was left out.")
        priors = self.priors.table()
        traced = provenance(
            "bayes",
            data,
            essentials_sha256=data_hash(self.program.essentials(data)),
            engine=engine.name,
            engine_version=engine.version,
            seed=seed,
            sampler=asdict(settings),
            seconds=round(seconds, 3),
            priors=dict(zip(priors["parameter"], priors["prior"], strict=True)),
            prior_only=prior_only,
            program=source.path.name,
            program_sha256=source.sha256,
            program_edited=source.code != bundled.code,
            added_quantities=added,
            **({"arguments": self.call.saved_options()} if self.call else {}),
        )
        study = replace(self.study, notes=[*self.study.notes, *notes])
        checks = diagnose(draws, outputs, settings)
        fit = result._finished(Record(study, traced, checks, draws, outputs, priors, source.code))
        fit._live = Live(self, {"sampler": sampler, "program": program, "extra_data": extra_data})
        return fit

    def export(self, to: PathLike, seed: int | None = None, chains: int = 4) -> list[Path]:
        """Write the program in one file, its data and starting values. Edits are never lost."""
        folder, code = Path(to).expanduser(), Source.read(self.program.path).code
        target = folder / self.program.path.name
        if target.is_file() and target.read_bytes() != code.encode():
            raise InputError(
                f"{target} exists and differs from the bundled program. "
                "Move it, or export to another folder."
            )
        files = {target.name: code, "data.json": _stan_json(self.data)}
        for chain, start in enumerate(self.inits(choose_seed(seed), chains), 1):
            files[f"inits_{chain}.json"] = _stan_json(start)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot create the folder {to}: {error.strerror}.") from None
        return [write_atomically(folder / name, text.encode()) for name, text in files.items()]

    def checked_extra(self, extra: Values | None, program: PathLike | None) -> dict[str, Any]:
        """The user's further data, as lists of numbers."""
        if not extra:
            return {}
        if program is None:
            raise InputError("extra_data is for an edited program. Give program= as well.")
        if clash := sorted(set(extra) & set(self.data)):
            raise InputError(f"extra_data would replace {listing(clash)}. Choose other names.")
        checked = {}
        for name, value in extra.items():
            try:
                array = np.asarray(value)
            except ValueError:  # ragged
                array = np.array(None)
            if array.dtype.kind not in "biuf":
                raise InputError(f'extra_data "{name}" must be a number or an array of numbers.')
            checked[name] = (array.astype(int) if array.dtype.kind == "b" else array).tolist()
        return checked

    def _label(
        self, raw: Draws, source: Source, added: Sequence[str], edited: bool
    ) -> tuple[list[Output], list[str]]:
        """The variables to keep with their labels, and notes on what an edit changed."""
        shapes = {name: values.shape[2:] for name, values in raw.variables.items()}
        expected = [output for output in self.outputs if 0 not in output.shape]
        outputs = [o for o in expected if shapes.get(o.variable) == o.shape]
        changed = [o.variable for o in expected if shapes.get(o.variable) != o.shape]
        if changed and not edited:
            raise ProgramError(f"{source.path} did not give {listing(changed)} as declared.")
        labelled, blocks = {output.variable for output in outputs}, source.variables()
        for name, shape in shapes.items():
            shown = name in added or name in changed
            kept = shown or name == "lprior" or blocks.get(name) == "parameters"
            if kept and name not in labelled:
                outputs.append(Output.numbered(name, shape, in_summary=shown))
        if not any(output.in_summary for output in outputs):
            raise ProgramError(f"{source.path} has no quantity left to report.")
        notes = [f"The edited program drops or reshapes {listing(changed, 20)}."] if changed else []
        return outputs, notes


@dataclass(frozen=True)
class Analysis:
    """What an analysis offers: its kind of fit, the function that makes its job, its programs."""

    result: type[Fit]
    prepare: Callable[..., Job]
    programs: Sequence[Program]


def _stan_json(values: Mapping[str, Any]) -> str:
    """A line per variable. Stan reads the bare word Infinity."""
    lines = [f'  "{name}": {to_json(value)}' for name, value in values.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"
