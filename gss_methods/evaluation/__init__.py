"""The evaluator, and one file for each way to measure a loop."""
