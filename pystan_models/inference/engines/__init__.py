"""The two ways to run a Stan program. Only their modules import cmdstanpy or stanli."""

from pystan_models.errors import EngineError, warn
from pystan_models.inference.engines.base import Engine
from pystan_models.inference.source import Source


def find_engine(name: str, source: Source | None = None, announce: bool = False) -> Engine:
    """The engine "cmdstan" or "embedded".

    "auto" is CmdStan if it can build and start ``source``, or without one a trial program.
    """
    from pystan_models.inference.engines import embedded

    if name == "embedded":
        return embedded.EmbeddedEngine()
    from pystan_models.inference.engines import cmdstan, toolchain

    installation = toolchain.find_installation()
    if name == "cmdstan":
        return cmdstan.CmdStanEngine(installation)
    problem = installation.problem
    if problem is None:
        engine = cmdstan.CmdStanEngine(installation)
        if (problem := engine.problem(source, announce)) is None:
            return engine
    if embedded.PROBLEM:
        raise EngineError(
            f'No Stan engine can run.\n"cmdstan": {problem}\n"embedded": {embedded.PROBLEM}\n'
            f"{toolchain.HOW_TO_INSTALL} {embedded.HOW_TO_INSTALL}"
        )
    if installation.problem is None:
        remedy = 'Choose the engine "embedded" to go straight to it.'
        warn(f"Using the embedded engine, as {problem}\n{remedy}", UserWarning)
    return embedded.EmbeddedEngine()
