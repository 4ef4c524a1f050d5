"""A patient with some of their values changed."""
