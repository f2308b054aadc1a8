"""``python -m pystan_models`` is the ``pystan-models`` command."""

from pystan_models.cli.main import main

main()
