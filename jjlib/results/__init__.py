"""Curves and branches, with their files and plots."""
