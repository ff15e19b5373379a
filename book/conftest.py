def pytest_collectstart(collector):
    """The stored notebooks leave out the explorers' frames, so nbval compares only their rms."""
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("text/html",)
