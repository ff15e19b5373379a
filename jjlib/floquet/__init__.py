"""The current for a given periodic phase, and the solvers for each bias."""
