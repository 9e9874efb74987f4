"""The hazard integral: scenarios, the sums, uniform hazard spectra and disaggregation."""
