"""Checks that an answer is feasible, and that a model is still the one that was solved."""
