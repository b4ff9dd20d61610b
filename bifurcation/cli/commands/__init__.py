"""The commands, a module for each subject. Each command is a few calls of the Python interface."""
