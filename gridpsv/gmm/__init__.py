"""Ground motion: each model's inputs, ranges, table and equations."""
