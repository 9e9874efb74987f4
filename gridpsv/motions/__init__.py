"""Accelerograms, and the response of an oscillator to them."""
