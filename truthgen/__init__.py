"""Turn a scenario into a benchmark dataset."""
