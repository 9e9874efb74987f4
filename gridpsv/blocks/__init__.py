"""A result as blocks of work: its layout, the limits on its size, and running the blocks with dask."""
