"""What would go wrong only on another system than the one that runs the tests."""

import ast
import codecs
import re
import sys
import zipfile
from io import BytesIO
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from packaging.requirements import Requirement

from eel_core.commands.cli import main
from eel_core.commands.common import expanded
from eel_core.export.archive import pack
from eel_core.tables.formats.frames import arrow_column
from tests.export.cohorts import patients
from tools.floors import CHECKOUT, declared, lowest

FOLDERS = ("eel_core", "eel_app", "pages", "assets", "docs", "tests")
SOURCES = [CHECKOUT / "app.py", *(p for f in FOLDERS[:3] for p in (CHECKOUT / f).rglob("*.py"))]
BARRED_ON_WINDOWS = re.compile(r'(?i)^(con|prn|aux|nul|com\d|lpt\d)(\.|$)|[<>:"|?*\\]|[. ]$')
OPENS_FILE = re.compile(r"(?<!archive)(?<!webbrowser)(?<!tarfile)\.open$|^open$|(read|write)_text$")


def default_encodings(source):
    """The calls that would use the system's code page, which on Windows is not UTF-8."""
    if not re.search(r"open\(|_text\(|text=True", source):
        return
    for call in ast.walk(ast.parse(source)):
        if isinstance(call, ast.Call):
            text = ast.unparse(call)
            opens = OPENS_FILE.search(ast.unparse(call.func)) or "text=True" in text
            if opens and not re.search(r"encoding=|'[rwax]\+?b\+?'", text):
                yield text


def test_no_text_is_read_or_written_in_the_systems_own_encoding():
    careless = "open(a); a.open('w'); a.read_text(); run(a, text=True); a.open('rb')"
    assert len(list(default_encodings(careless))) == 4
    assert [call for path in SOURCES for call in default_encodings(path.read_text("utf-8"))] == []


def test_options_are_quoted_in_one_place():
    assert [path.name for path in SOURCES if b"shlex.quote" in path.read_bytes()] == ["text.py"]


def test_every_file_can_be_checked_out_on_windows_and_a_mac():
    paths = [path for folder in FOLDERS for path in (CHECKOUT / folder).rglob("*")]
    assert [path for path in paths if BARRED_ON_WINDOWS.search(path.name)] == []
    assert len({str(path).casefold() for path in paths}) == len(paths)


def test_wildcards_are_expanded_where_the_shell_does_not(tmp_path, monkeypatch):
    (folder := tmp_path / "study [2]").mkdir()
    files = [folder / name for name in ("a.xpt", "b.xpt", "c.csv")]
    for file in files:
        file.touch()
    typed = [folder / "*.xpt", files[2], folder / "*.sav"]
    monkeypatch.setattr(sys, "platform", "linux")
    assert expanded(typed) == typed
    monkeypatch.setattr(sys, "platform", "win32")
    assert expanded(typed) == [*files, folder / "*.sav"]


def test_a_saved_analysis_does_not_depend_on_the_system(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert [each.create_system for each in zipfile.ZipFile(BytesIO(pack({}, {}))).filelist] == [3]


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin", "-05:30"])
def test_times_with_a_zone_are_read_by_its_clocks(zone):
    days = pd.Series(["2020-01-01", None, "2020-07-01"], dtype="datetime64[ms]")
    assert arrow_column("seen", pa.array(days.dt.tz_localize(zone))).text.to_pylist() == [
        "2020-01-01 00:00:00.000",
        None,
        "2020-07-01 00:00:00.000",
    ]


def test_the_commands_mark_their_files_for_excel_only_when_asked(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    patients(150).rename(columns={"liver": "Urea (µmol/L)"}).to_csv("p.csv", index=False)
    options = ["--diagnosis", "sick", "--method", "refined", "--excel"]
    assert main(["run", "p.csv", *options, "--out", "marked"]) == 0
    assert "--excel" not in capsys.readouterr().out
    assert main(["score", "marked/analysis.eel", "p.csv", "--out", "plain"]) == 0
    assert "--excel" in capsys.readouterr().out
    marked, plain = (Path(out, "shapley.csv").read_bytes() for out in ("marked", "plain"))
    assert plain.startswith(b"patient,")
    assert marked.splitlines()[0] == codecs.BOM_UTF8 + plain.splitlines()[0]
    assert Path("marked/summary.json").read_bytes().startswith(b"{")


def required_on(system, machine):
    environment = {"sys_platform": system, "platform_machine": machine}
    requirements = map(Requirement, declared())
    return [each for each in requirements if not each.marker or each.marker.evaluate(environment)]


@pytest.mark.parametrize(
    ("name", "last", "later"), [("numba", "0.62.1", "0.63.0"), ("cryptography", "48.0.1", "49.0.0")]
)
def test_intel_macs_alone_are_held_to_their_last_wheels(name, last, later):
    def allows(version, *platform):
        return all(version in r.specifier for r in required_on(*platform) if r.name == name)

    assert allows(last, "darwin", "x86_64")
    assert not allows(later, "darwin", "x86_64")
    assert allows(later, "darwin", "arm64")
    assert allows(later, "linux", "x86_64")


def test_every_requirement_has_a_floor_that_make_test_lowest_pins():
    pins = [Requirement(lowest(str(each))) for each in required_on("linux", "x86_64")]
    assert "dask" in {pin.name for pin in pins}
    assert [pin.name for pin in pins if "==" not in str(pin.specifier)] == []
