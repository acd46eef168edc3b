"""Real service by formula: the counts of swaps and orders, the hub's queue and the trucks."""
