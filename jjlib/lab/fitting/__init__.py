"""Fit a measured curve: fit each model that it allows, choose one, and grade it.

`interface.fit` is the way in. `search` fits the `models` by `least_squares`, `criterion` ranks
them, and `verdict` grades the best.
"""
