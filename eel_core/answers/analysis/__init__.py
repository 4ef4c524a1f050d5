"""What to ask before a run, and how two runs differ."""
