"""One patient's answer."""
