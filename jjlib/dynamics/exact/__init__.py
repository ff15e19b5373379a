"""The exact junction in real time, whose leads remember."""
