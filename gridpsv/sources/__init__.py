"""Seismic sources: geometry, distances, recurrence and rupture sizes."""
