"""The replay: one district's `plan`, played battery by battery against a regulation `signal`.

The `plant` moves the batteries, and its `chargers` share the load out, within the `deadlines` that
service sets and as one of the `controllers` directs. The `settlement` says what was delivered.
"""
