"""Which column names the patient, in one table and across several. Start at identity.py."""
