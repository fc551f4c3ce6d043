"""Searches that run beside the population and share its budget."""
