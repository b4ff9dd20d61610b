"""Defining systems for the path follower: cycles and their bifurcation curves."""
