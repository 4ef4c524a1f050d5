"""The two ways in which work ends without a result."""


class InputError(ValueError):
    """Something the user can put right. The message says what was found, where, and what to do."""


class Cancelled(Exception):
    """Raised by a progress callback to stop the work that called it."""
