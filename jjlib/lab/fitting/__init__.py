"""Fit a measured curve: look at it, fit each model that it allows, choose one, and judge it.

`request.fit` is the way in. `search` runs the `models` through `descent`, and `verdict` grades.
"""
