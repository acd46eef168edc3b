"""The equations, and the three things made from them: evaluator, line search and Pyomo block."""
