"""Screening accuracy with examiner and site effects, when some missed cancers go unrecorded."""
