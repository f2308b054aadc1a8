"""The two ways to run a Stan program. Only their modules import cmdstanpy or stanli."""

from pystan_models.inference.engines.base import Engine


def find_engine(name: str) -> Engine:
    """The engine "cmdstan" or "embedded"; "auto" is CmdStan when a usable one is installed."""
    if name != "embedded":
        from pystan_models.inference.engines import cmdstan

        installation = cmdstan.find_installation()
        if name == "cmdstan" or installation.problem is None:
            return cmdstan.CmdStanEngine(installation)
    from pystan_models.inference.engines import embedded

    return embedded.EmbeddedEngine()
