"""A result as blocks of work: its layout and limits, running the blocks with dask, and storing and resuming them."""
