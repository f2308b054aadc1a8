"""Text and plots in one style."""
