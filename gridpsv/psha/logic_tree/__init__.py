"""Logic trees: their paths, and the mean and quantiles over them."""
