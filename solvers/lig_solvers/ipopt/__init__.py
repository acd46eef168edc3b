"""IPOPT, as an adapter and as the Pyomo solver `lig_ipopt`."""
