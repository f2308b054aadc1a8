"""Reading files, checking columns, and formulas."""
