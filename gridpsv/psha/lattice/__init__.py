"""Shares the work on far ruptures between the sites of a map.

`rings` parts each rupture's rate by its distance. The curves of each ring are computed at the `nodes` of a lattice
that is fixed on the globe, on reference `ground`. `far` interpolates them to a site, and moves them to its own ground.
"""
