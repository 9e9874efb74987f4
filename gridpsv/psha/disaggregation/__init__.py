"""Which earthquakes make up the hazard at a site.

A `request`, from one of our jobs or from a job.ini, names sites and bins. `levels` finds what to disaggregate there,
`contributions` what each rupture adds, and `sums` the tables. `labels` puts them in the result.
"""
