"""What columns mean: the clinical map, the user's own knowledge, and the roles that follow."""
