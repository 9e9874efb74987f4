"""Probabilistic seismic hazard analysis: hazard curves, uniform hazard spectra (UHS), disaggregation and scenarios."""
