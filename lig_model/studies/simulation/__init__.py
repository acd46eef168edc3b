"""A district simulated swap by swap. Only `design` uses the model's formulas."""
