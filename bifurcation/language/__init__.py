"""The model language: text, syntax trees, the expression graph and its derivatives."""
