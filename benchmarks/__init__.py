"""Speed, memory and accuracy, measured. `python -m benchmarks` prints the table in docs/performance.md."""
