"""The ``pystan-models`` command. Its modules import NumPy and the rest only when a command runs."""
