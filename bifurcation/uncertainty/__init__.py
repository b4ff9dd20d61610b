"""Sampling, ensembles, sensitivity and calibration."""
