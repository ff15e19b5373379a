"""The periodic solutions under each bias."""
