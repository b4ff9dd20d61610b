"""A model: its specification, its structure and its compiled code."""
