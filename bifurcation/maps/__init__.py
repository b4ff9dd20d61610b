"""Stability maps and parameter surfaces."""
