"""The parts of the Patient, Cohort and Graph pages."""
