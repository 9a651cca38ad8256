"""Estimators, written once against `navfilters.motion.base` and `navfilters.measurements.rows`."""
