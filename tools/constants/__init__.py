"""Refits eel_core/basics/constants.toml to simulated cohorts."""
