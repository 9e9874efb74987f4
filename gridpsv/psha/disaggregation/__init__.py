"""Which earthquakes make up the hazard at a site."""
