"""Linear covariance analysis, on the filters' own models."""
