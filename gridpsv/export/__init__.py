"""Hands results on to other tools, one format a file."""
