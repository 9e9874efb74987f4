"""The published models, one a file. Each file's name is the model's, and its `MODEL` builds it from options."""
