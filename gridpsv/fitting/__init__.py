"""Regression, and the comparison of models with recordings."""
