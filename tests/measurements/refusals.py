"""How soon a file past each limit is refused, in a process capped at 2 GB of address space.

Run `python -m tests.measurements.refusals` on Linux. The time includes starting Python.
"""

import io
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat

CAP = 2 * 2**30
FULL = 195 * 2**20
SCRIPT = """
import sys
from eel_core.cli import main
sys.exit(main(["run", sys.argv[1], "--diagnosis", "ill", "--out", sys.argv[2]]))
"""


def filled(header, row):
    return header + row * (FULL // len(row))


def zip_bomb():
    buffer = io.BytesIO()
    with (
        zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/worksheets/sheet1.xml", "w", force_zip64=True) as sheet,
    ):
        for _ in range(1025):
            sheet.write(bytes(2**20))
    return buffer.getvalue()


def stray_cell(address):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active[address] = 1
    book.save(buffer)
    return buffer.getvalue()


def long_frame():
    return pd.DataFrame({"a": np.ones(2_000_001), "ill": 1.0})


def long_spss():
    with tempfile.TemporaryDirectory() as folder:
        pyreadstat.write_sav(long_frame(), f"{folder}/long.sav")
        return Path(folder, "long.sav").read_bytes()


def many_variables(count):
    frame = pd.DataFrame(np.random.default_rng(0).random((300, count)).round(4)).add_prefix("v")
    return frame.assign(ill=[0, 1] * 150).to_csv(index=False).encode()


FILES = {
    "CSV of 201 MB": lambda: b"a,ill\n" + b"1,0\n" * (201 * 2**18),
    "CSV of 2,000,001 rows": lambda: b"a,ill\n" + b"1.5,0\n" * 2_000_001,
    "CSV of 195 MB in short rows": lambda: filled(b"a,ill\n", b"1,0\n"),
    "the same, quoted, CRLF, cp1252": lambda: filled(b"a,ill\r\n", b'"\x80 1",0\r\n'),
    "the same, UTF-16": lambda: filled("a,ill\n".encode("utf-16"), "1,0\n".encode("utf-16-le")),
    "CSV of 195 MB in 5,001 columns": lambda: filled(b"", b"1.5," * 5000 + b"0\n"),
    "CSV of 195 MB in one line": lambda: filled(b"", b"1,"),
    "workbook that unpacks to 1 GB": zip_bomb,
    "workbook with a cell in XFD2": lambda: stray_cell("XFD2"),
    "workbook with a cell in ZZ1048576": lambda: stray_cell("ZZ1048576"),
    "Parquet of 2,000,001 rows": lambda: long_frame().to_parquet(),
    "SPSS of 2,000,001 rows": long_spss,
    "CSV of 201 variables": lambda: many_variables(201),
    "CSV of 4,999 variables": lambda: many_variables(4999),
}


def children_cpu():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"
        for title, make in FILES.items():
            path.write_bytes(make())
            start, spent = time.perf_counter(), children_cpu()
            finished = subprocess.run(
                [sys.executable, "-c", SCRIPT, path, Path(folder) / "results"],
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
                capture_output=True,
                text=True,
            )
            times = f"{time.perf_counter() - start:5.2f} s (CPU {children_cpu() - spent:.2f} s)"
            message = finished.stderr.strip().splitlines()[-1]
            print(f"{title:34} {times}  status {finished.returncode}  {message[:75]}")
    print("Target: status 2 and the limit named, in under 5 s.")


if __name__ == "__main__":
    main()
