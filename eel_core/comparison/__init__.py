"""The other methods, and their second opinions on an analysis."""
