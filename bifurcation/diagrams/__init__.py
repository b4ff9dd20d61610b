"""Whatever searches a range for everything: diagrams, thresholds and curves."""
