"""The Pyomo block and its result. Start at `block.py`, which states the paper's model."""
