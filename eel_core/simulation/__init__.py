"""Cohorts whose true root causes are known."""
