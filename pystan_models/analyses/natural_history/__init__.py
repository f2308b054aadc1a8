"""Onset, sojourn and overdiagnosis from individual screening histories."""
