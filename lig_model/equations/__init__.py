"""Each equation once, for floats, arrays and Pyomo; and the evaluator that scores a design."""
