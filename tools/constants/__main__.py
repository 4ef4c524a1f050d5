"""Refit every fitted constant, and write those that changed to constants.toml.

    python -m tools.constants [PART ...] [--check]

All cohorts are simulated, from seeds below 10,000, which no reported figure uses. With --check
nothing is written, and the status is 1 if the file would change.
"""

import argparse
import re

from eel_core.basics.constants import PATH
from tools.constants import graph_cost, hidden_cause, thresholds
from tools.constants.refitting import section

# Each part depends on those before it.
PARTS = hidden_cause.PARTS | graph_cost.PARTS | thresholds.PARTS


def rewritten(text):
    """The file with the present numbers. Its comments and its order stay."""
    lines, table = [], {}
    for line in text.splitlines(keepends=True):
        if heading := re.match(r"\[([\w.]+)\]", line):
            table = section(heading[1])
        elif entry := re.match(r"(\w+) = \S+", line):
            line = f"{entry[1]} = {table[entry[1]]!r}{line[entry.end() :]}"
        lines.append(line)
    return "".join(lines)


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--check", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(unknown)}. Choose from {', '.join(PARTS)}.")
    before = after = PATH.read_text(encoding="utf-8")
    for name in arguments.parts:
        print(name, flush=True)
        try:
            PARTS[name]()
        finally:
            after = rewritten(before)
            if after != before and not arguments.check:
                PATH.write_text(after, encoding="utf-8")
    print(f"{PATH.name} is reproduced." if after == before else f"{PATH.name} was out of date.")
    raise SystemExit(arguments.check and after != before)


if __name__ == "__main__":
    main()
