"""Benchmarks of solvers: problems, runs and summaries."""
