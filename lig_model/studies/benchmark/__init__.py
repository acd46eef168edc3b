"""Benchmarks of solvers: the problems, the solvers, the runs and their summary."""
