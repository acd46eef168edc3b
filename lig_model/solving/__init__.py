"""Solves Pyomo models: starts, pieces and moves; `solve`, `solve_model` and `evaluate`."""
