"""Sweeps, flexibility and sensitivity."""
