"""A visitor's state and runs."""
