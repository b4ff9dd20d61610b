"""Periodic orbits: their search, their branches, and the curves of their bifurcations."""
