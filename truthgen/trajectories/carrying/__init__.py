"""A three-body transfer carried into a scenario's own forces, and optimised again in them."""
