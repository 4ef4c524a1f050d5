"""The tabs of the Trust page."""
