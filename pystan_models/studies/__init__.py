"""Evidence that the analyses are right."""
