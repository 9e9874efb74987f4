"""exp, log, vector lanes and the compile cache. No seismology."""
