"""``pystan-models doctor``: what is installed, and whether it works."""

import platform
from importlib.metadata import version

import click


@click.command()
def doctor() -> None:
    """Show the versions and Stan engines that were found."""
    from pystan_models.inference.engines import cmdstan, find_engine
    from pystan_models.resources import STAN_DIR

    found = cmdstan.find_installation()
    usable = f"CmdStan {found.version} in {found.path}"
    packages = ("pystan-models", "cmdstanpy", "stanli", "arviz", "numpy", "pandas", "scipy")
    try:
        embedded = f"ready ({find_engine('embedded').version})"
    except (ImportError, OSError) as error:
        embedded = f"not usable: {error}"
    lines = {
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        **{name: version(name) for name in packages},
        "Stan programs": STAN_DIR,
        "Engine embedded": embedded,
        "Engine cmdstan": f"not usable: {found.problem}" if found.problem else f"ready ({usable})",
        "Compiled programs": cmdstan.cache_dir(),
        "auto chooses": "embedded" if found.problem else "cmdstan",
    }
    for name, value in lines.items():
        click.echo(f"{name:<19}{value}")
    if found.problem:
        click.echo("\n" + click.wrap_text(cmdstan.HOW_TO_INSTALL, 100))
