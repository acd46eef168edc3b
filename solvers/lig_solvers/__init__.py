"""Solver adapters for Pyomo models."""
