"""A district's swaps, orders and trucks, played out at random."""
