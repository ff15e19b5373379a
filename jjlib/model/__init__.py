"""The junction and its leads, equilibrium, the energy nodes and the periodic phase."""
