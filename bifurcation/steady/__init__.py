"""Equilibria: their search, their branches, and the curves of their bifurcations."""
