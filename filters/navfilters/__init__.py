"""Run and score navigation filters on a dataset."""
