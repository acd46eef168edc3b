"""The search for the cheapest design in whole numbers that meets its targets.

It builds on the formulas, and on the simulation's rounding of the paper's design.
"""
