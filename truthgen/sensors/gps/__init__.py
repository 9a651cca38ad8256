"""A GPS L1 C/A receiver."""
