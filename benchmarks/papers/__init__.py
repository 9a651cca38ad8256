"""Each published study beside our result. `python -m benchmarks.papers` writes docs/results/paper-results.md."""
