"""Solving models: the starts, the search over pieces, and the calls that users make."""
