"""Data dictionaries: reading their entries, and labelling columns from them."""
