"""Options for a user to paste into a terminal, whichever shell reads them."""

import re
import shlex
import sys

_BARE = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_=./+-]*")
_ALIVE_IN_QUOTES = re.compile(r'["$`!\\]|%\w+%')


def option(flag: str, value: str) -> str:
    """A flag with its value, quoted if need be.

    sh, cmd.exe and PowerShell all read double quotes, which matters because a visitor's shell need
    not be the server's. Only a value that they would read differently is quoted for this system.
    """
    if _BARE.fullmatch(value):
        word = value
    elif not _ALIVE_IN_QUOTES.search(value):
        word = f'"{value}"'
    else:
        word = _for_cmd(value) if sys.platform == "win32" else shlex.quote(value)
    # Standing alone, a value that begins with a dash would be taken for another flag.
    return f"{flag}{'=' if value.startswith('-') else ' '}{word}"


def _for_cmd(value: str) -> str:
    # A doubled quote, unlike \", keeps cmd.exe inside the quotes, where & and | are plain text.
    escaped = re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", value)
    # %NAME% is expanded even there, so a sign that could end a name steps outside.
    return '"' + re.sub(r"(?<=\w)%", '"%"', escaped) + '"'
