"""Checks, array types, compilation, threads and files. No physics."""
