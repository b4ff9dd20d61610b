"""Other programs' models, and files of observations."""
