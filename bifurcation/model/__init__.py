"""The model language: parsing, exact derivatives and compilation."""
