"""A whole city: its zones, their plan, and limits that they share."""
