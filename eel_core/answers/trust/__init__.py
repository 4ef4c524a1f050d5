"""How far an analysis can be believed."""
