"""The current for a given periodic phase, in five ways, each beside its kernel."""
