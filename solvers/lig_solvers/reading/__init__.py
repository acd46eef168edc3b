"""Reads a Pyomo model: its expressions, its variables and what it asks of a solver."""
