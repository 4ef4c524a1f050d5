"""Methods against cohorts with known answers: the runner, its metrics and its tables."""
