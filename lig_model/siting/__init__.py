"""Hubs for real stations: the plan, a bound on its cost, and the stocks that it really needs."""
