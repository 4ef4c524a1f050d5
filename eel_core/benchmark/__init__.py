"""Simulated cohorts with known answers, the paper's other methods, and the comparison of them."""
