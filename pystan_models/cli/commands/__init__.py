"""What an analysis's commands have beyond their functions' signatures, if anything.

A module is named after its analysis. Its list ``COMMANDS`` holds any of `AnalysisCommand`,
`SimulateCommand` and click commands that stand alone.
"""
