"""The assumption checks, one to a file. Each returns a `Check`."""
