"""Plans for a whole city, zone by zone."""
