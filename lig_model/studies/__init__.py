"""Studies built on solving: sweeps, plans, benchmarks and simulations."""
