"""Delay equations: characteristic roots, cycles with their multipliers, and simulation."""
