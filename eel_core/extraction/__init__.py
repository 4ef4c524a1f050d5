"""From measurements to inducing terms: the independence tests and the two searches."""
