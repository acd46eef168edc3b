"""A district's real service and cost by formula. The other two rooms build on this one.

It goes from the counts of swaps, through the law of the orders, the hub's queue and the trucks, to
the measures of service, the bids and the costs.
"""
