"""``pystan-models doctor``: what is installed, and whether it works."""

import platform
from importlib.metadata import PackageNotFoundError, version

import click


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"


@click.command()
def doctor() -> None:
    """Show the versions and Stan engines that were found. A CmdStan is tried on a small program."""
    from pystan_models.inference.engines import cmdstan, embedded, toolchain
    from pystan_models.resources import STAN_DIR

    def line(name: str, value: object) -> None:
        click.echo(f"{name:<19}{value}".replace("\n", "\n" + " " * 19))

    def engine(name: str, problem: str | None, what: str) -> None:
        line(f"Engine {name}", f"not usable: {problem}" if problem else f"ready ({what})")

    line("Python", f"{platform.python_version()} on {platform.system()} {platform.machine()}")
    for name in ("pystan-models", "cmdstanpy", "stanli", "arviz", "numpy", "pandas", "scipy"):
        line(name, _version(name))
    line("Stan programs", STAN_DIR)
    engine("embedded", embedded.PROBLEM, f"stanli {_version('stanli')}")
    found = toolchain.find_installation()
    if not found.problem:
        click.echo("Trying CmdStan on a small program, which may take a minute...", err=True)
    problem = found.problem or cmdstan.CmdStanEngine(found).problem()
    engine("cmdstan", problem, f"CmdStan {found.version} in {found.path}")
    line("Compiled programs", toolchain.cache_dir())
    otherwise = "nothing: no engine can run" if embedded.PROBLEM else "embedded"
    line("auto chooses", otherwise if problem else "cmdstan")
    if problem:
        click.echo("\n" + click.wrap_text(toolchain.HOW_TO_INSTALL, 100))
    if embedded.PROBLEM:
        click.echo("\n" + click.wrap_text(embedded.HOW_TO_INSTALL, 100))
