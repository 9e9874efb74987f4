"""Compiled functions on numbers and arrays. They see no labels and no files."""
