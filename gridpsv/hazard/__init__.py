"""Seismic hazard: sources, sites, integration, uniform hazard spectra and disaggregation."""
