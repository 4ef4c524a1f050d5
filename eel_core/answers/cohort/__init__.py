"""The answers of a whole cohort."""
