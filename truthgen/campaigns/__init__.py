"""From a scenario to a dataset: what runs share, one run, and the folder that holds them."""
