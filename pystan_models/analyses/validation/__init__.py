"""Validation studies: whom to validate, and the accuracy of a report when only some are."""
