"""Homoclinic orbits: the ends of branches of cycles, and their curves in two parameters."""
