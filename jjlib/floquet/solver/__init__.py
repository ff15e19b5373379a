"""Newton's method, refinement and continuation, for any model. No Green's functions."""
