"""A model's disjunctions, rewritten by big-M or hull, or relaxed to bound them."""
