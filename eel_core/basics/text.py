"""The one place that makes a user's text show as itself: in pages, charts, sheets and terminals.

Keep text plain while it travels, and escape it once, for the place where it is shown.
"""

import re
import shlex
import sys

_CONTROLS = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")
_BREAKS = re.compile("\r\n|[\t-\r\x85\u2028\u2029]")

_OPEN, _CLOSE = "\u2068", "\u2069"  # first-strong isolate, pop directional isolate
_STEERING = "\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069"
_RIGHT_TO_LEFT = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff"
_ISOLATED = re.compile(f"({_OPEN}[^{_STEERING}]*{_CLOSE})")
_STEERS = re.compile(f"[{_STEERING}]")
_RUN = re.compile(f"[{_RIGHT_TO_LEFT}](?:[{_RIGHT_TO_LEFT} _\u200c\u200d-]*[{_RIGHT_TO_LEFT}])?")

_MARKDOWN = re.compile(
    r"""
    (?P<edge>^[ ]|[ ]$)
    | (?P<web>[wW]{3}(?=\.))
    | (?P<split>                                    # shortcuts that a backslash does not stop
        :(?=[\w+-]|//)                              # :smile:, :material/x:, :red[x], https://
        | @                                         # e-mail addresses
        | <(?=[-=]) | -(?=[->]) | [>~](?==)         # ->, <-, --, >=, <=, ~=
      )
    | [\\`*\[\]{}<>#|~$&!] | :(?![ ])
    | (?<![^\W_])_ | _(?![^\W_])                    # an underscore inside a word is harmless
    | ^[-+=(]
    """,
    re.VERBOSE,
)
_LIST_NUMBER = re.compile(r"^(\d+)([.)])(?= |$)")
# Streamlit looks for its shortcuts after backslashes are resolved, but within one run of text.
# An empty span ends the run, and leaves no invisible character in what the reader copies.
_EMPTY_SPAN = ":small[]"

# %{ opens a hover template and $ opens maths. Streamlit swaps #0000nn for its theme's colours.
_PLOTLY = re.compile(r"[&<>$]|%(?=\{)|#(?=0000)")
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}

_FORMULA = re.compile("[\t\r\n]|\\s*[-+=@\uff0b\uff0d\uff1d\uff20]")
_NUMBER = re.compile(r"[-+][0-9]+(\.[0-9]+)?")

_BARE = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_=./+-]*")
_ALIVE_IN_QUOTES = re.compile(r'["$`!\\]|%\w+%')


def printable(text: object) -> str:
    """One line with no control characters, which terminals obey and XML cannot hold."""
    return _CONTROLS.sub("\ufffd", _BREAKS.sub(" ", str(text)))


def isolate(text: object) -> str:
    """Printable plain text whose right-to-left parts cannot reorder what stands around them.

    The other functions for display include this. Call it yourself on a name that goes into a
    plain sentence; isolating twice changes nothing.
    """
    line = printable(text)
    if line.isascii():
        return line
    parts = _ISOLATED.split(line)
    parts[::2] = [_STEERS.sub("", part) for part in parts[::2]]
    if len(parts) == 1 and _RUN.search(parts[0]) and not _has_other_letters(parts[0]):
        return _OPEN + parts[0] + _CLOSE
    parts[::2] = [_RUN.sub(_OPEN + r"\g<0>" + _CLOSE, part) for part in parts[::2]]
    return "".join(parts)


def markdown(text: object) -> str:
    """Text for anything that Streamlit renders as Markdown: bodies, labels, alerts, help."""
    return _LIST_NUMBER.sub(r"\1\\\2", _MARKDOWN.sub(_escape_markdown, isolate(text)))


def plotly(text: object) -> str:
    """Text for a plotly label, title, annotation or hover template."""
    return _PLOTLY.sub(lambda mark: _ENTITIES.get(mark[0], f"&#{ord(mark[0])};"), isolate(text))


def cell(text: object) -> str:
    """Text for a CSV cell: what a spreadsheet would run as a formula gains an apostrophe."""
    value = str(text)
    return "'" + value if _FORMULA.match(value) and not _NUMBER.fullmatch(value) else value


def _has_other_letters(text: str) -> bool:
    return any(character.isalpha() for character in _RUN.sub("", text))


def _escape_markdown(mark: re.Match[str]) -> str:
    if mark["edge"]:
        return "&#32;"
    if mark["web"]:
        return mark[0] + _EMPTY_SPAN
    return "\\" + mark[0] + (_EMPTY_SPAN if mark["split"] else "")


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
