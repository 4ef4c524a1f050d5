"""From several visits to one row for each patient. Start at choosing.py."""
