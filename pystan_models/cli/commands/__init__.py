"""A module per analysis, found by `main`.

Each has ``ANALYSES``, a list of `AnalysisCommand`, and may have lists of click commands:
``SIMULATORS``, which go under ``simulate``, and ``COMMANDS``, which stand alone.
"""
