"""The compiled stepper: parts that share one record and call each other, and the model, by address."""
