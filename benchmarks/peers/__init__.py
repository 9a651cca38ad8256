"""Other propagators on the benchmark's problem. Each module gives `candidates()` and `converged()`."""
