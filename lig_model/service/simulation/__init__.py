"""A district's swaps, orders and trucks, played out at random.

`arrivals` draws the drivers, and `events` works out what follows from them. `replication.play`
yields those events a few days at a time, and `estimates` turns their sums into measures.
"""
