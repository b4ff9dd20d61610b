"""Other people's text to a model or to observations, and back."""
