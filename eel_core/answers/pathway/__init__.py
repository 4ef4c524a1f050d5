"""A patient's route from root causes to the outcome."""
