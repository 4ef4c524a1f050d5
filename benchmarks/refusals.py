"""How soon a file past each limit is refused, in a process capped at 2 GB of address space.

Run `python -m benchmarks.refusals` on Linux. The time includes starting Python.
Words after it choose the files whose titles hold them.
"""

import bz2
import gzip
import io
import lzma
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
import rdata

CAP = 2 * 2**30
FULL = 495 * 2**20
SCRIPT = """
import sys
from eel_core.commands.cli import main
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


def packed(compress, block=b"1,0\n" * 2**22, count=128):
    """A stream of many pieces, whose end declares only the last one's size."""
    return compress(block) * count


def varied_rows():
    numbers = np.random.default_rng(0).random((200_000, 8)).round(3)
    return pd.DataFrame(numbers).to_csv(index=False).encode()


def zip_of_gzips():
    buffer, member = io.BytesIO(), packed(gzip.compress, count=12)
    with zipfile.ZipFile(buffer, "w") as archive:
        for place in range(10):
            archive.writestr(f"{place}.csv.gz", member)
    return buffer.getvalue()


def long_r_file():
    with tempfile.TemporaryDirectory() as folder:
        rdata.write_rds(f"{folder}/long.rds", long_frame())
        return Path(folder, "long.rds").read_bytes()


def stray_cell(address):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active[address] = 1
    book.save(buffer)
    return buffer.getvalue()


def long_frame():
    return pd.DataFrame({"a": np.ones(10_000_001), "ill": 1.0})


def long_spss():
    with tempfile.TemporaryDirectory() as folder:
        pyreadstat.write_sav(long_frame(), f"{folder}/long.sav")
        return Path(folder, "long.sav").read_bytes()


def many_patients():
    numbers = np.random.default_rng(0).random((2_000_001, 2)).round(6)
    frame = pd.DataFrame(numbers, columns=["a", "b"]).assign(ill=np.arange(2_000_001) % 2)
    return frame.to_csv(index=False).encode()


FILES = {
    "CSV of 501 MB": lambda: b"a,ill\n" + b"1,0\n" * (501 * 2**18),
    "CSV of 10,000,001 rows": lambda: b"a,ill\n" + b"1.5,0\n" * 10_000_001,
    "CSV of 495 MB in short rows": lambda: filled(b"a,ill\n", b"1,0\n"),
    "the same, quoted, CRLF, cp1252": lambda: filled(b"a,ill\r\n", b'"\x80 1",0\r\n'),
    "the same, UTF-16": lambda: filled("a,ill\n".encode("utf-16"), "1,0\n".encode("utf-16-le")),
    "CSV of 495 MB in 65,001 columns": lambda: filled(b"", b"1.5," * 65_000 + b"0\n"),
    "CSV of 495 MB in one line": lambda: filled(b"", b"1,"),
    "workbook that unpacks to 1 GB": zip_bomb,
    "workbook with a cell in XFD20000": lambda: stray_cell("XFD20000"),
    "workbook with a cell in ZZ1048576": lambda: stray_cell("ZZ1048576"),
    "Parquet of 10,000,001 rows": lambda: long_frame().to_parquet(),
    "SPSS of 10,000,001 rows": long_spss,
    "R file of 10,000,001 rows": long_r_file,
    "gzip that unpacks to 2 GB": lambda: packed(gzip.compress),
    "the same, of varied numbers": lambda: packed(gzip.compress, varied_rows(), 60),
    "bzip2 that unpacks to 2 GB": lambda: packed(bz2.compress, bytes(2**24)),
    "xz that unpacks to 2 GB": lambda: packed(lzma.compress),
    "gzip of 480 MB in short rows": lambda: packed(gzip.compress, count=30),
    "zip of ten gzips of 192 MB": zip_of_gzips,
    "CSV of 2,000,001 patients": many_patients,
}


def children_cpu():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"
        for title, make in FILES.items():
            if sys.argv[1:] and not any(word in title for word in sys.argv[1:]):
                continue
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
