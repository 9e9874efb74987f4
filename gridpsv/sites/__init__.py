"""The sites of a job, and classes of site."""
