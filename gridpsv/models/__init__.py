"""What a model is: its inputs, their ranges, its table, and the kernels that it calls."""
