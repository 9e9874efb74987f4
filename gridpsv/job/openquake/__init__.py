"""Reads an OpenQuake job, a job.ini and the files that it names, into a plan."""
