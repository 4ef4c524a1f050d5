"""The refined search's last stage, which weighs whole graphs. Start at `search.py`."""
