"""Catalogue models, printed values and reported case counts."""
