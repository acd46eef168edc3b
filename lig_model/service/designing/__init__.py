"""The search for the cheapest design in whole numbers that meets its targets."""
