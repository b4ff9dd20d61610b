"""Defining systems for the path follower: equilibria and their bifurcation curves."""
