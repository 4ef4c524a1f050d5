"""The flexible search: curved equations over any kind of variable. Start at `search.py`."""
