"""The user's table, checked (`cohort`) and counted (`counts`)."""
