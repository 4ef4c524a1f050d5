"""Writing the results of `eel run` and `eel score` to the folder that was asked for."""

import argparse
from collections.abc import Iterable

from eel_core.export.atomic import staged_folder
from eel_core.export.excel_csv import for_excel


def write_results(files: Iterable[tuple[str, bytes]], arguments: argparse.Namespace) -> list[str]:
    """Write all of the files or none, and return the lines that say so."""
    names, misread = [], False
    with staged_folder(arguments.out, arguments.overwrite) as draft:
        for name, content in files:
            if name.endswith(".csv") and arguments.excel:
                content = for_excel(content)
            elif name.endswith(".csv"):
                misread = misread or not content.isascii()
            (draft / name).write_bytes(content)
            names.append(name)
    advice = "Note: Excel will garble some letters of these CSV files, unless you add --excel."
    return [advice] * misread + [f"Wrote {', '.join(names)} to {arguments.out}"]
