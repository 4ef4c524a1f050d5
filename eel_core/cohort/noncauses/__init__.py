"""Columns that describe the study and not the patient: follow-up, sampling, sites and dates."""
