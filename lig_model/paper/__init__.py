"""The paper's experiments, its findings, and the report on them."""
