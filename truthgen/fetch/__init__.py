"""Downloads of reference data to a cache folder, made only when the user asks."""
