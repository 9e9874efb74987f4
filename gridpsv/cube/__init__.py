"""Cubes of spectra: labelled inputs, to blocks, to labelled results."""
