"""Small helpers that every part uses, and that know nothing of patients or causes."""
