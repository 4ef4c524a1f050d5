"""The examples in the manual run.

On each page, in order, every `python` block is executed and so is every line of an `sh` block that
starts with `eel`. They share a namespace, and a folder that starts with two tables of simulated
patients: patients.csv and new_patients.csv. Commands that serve, take minutes, or need a cluster
or the public tables are checked against the argument parser only.
"""

import re
import shlex
from pathlib import Path

import pytest

from eel_core import cli
from eel_core.examples import clinic_frame

CHECKOUT = Path(__file__).resolve().parents[1]
PAGES = sorted([*CHECKOUT.glob("README.md"), *CHECKOUT.glob("docs/*.md")])
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PARSED_ONLY = re.compile(r"^(app|benchmark)\b|--scheduler|\.\./shared")


def examples(text):
    """Python source, or a command's arguments, for each example in order."""
    for block in BLOCK.finditer(text):
        if block[1] == "python":
            yield "\n" * text.count("\n", 0, block.start(2)) + block[2]
        elif block[1] in ("sh", "bash", "shell", "console"):
            for line in block[2].replace("\\\n", " ").splitlines():
                if command := re.match(r"\s*(?:\$ )?(?:\.venv/bin/)?eel (.*)", line):
                    yield shlex.split(command[1], comments=True)


def run_examples(text, name):
    namespace = {"__name__": "__main__"}
    for example in examples(text):
        if isinstance(example, str):
            exec(compile(example, name, "exec"), namespace)
        elif PARSED_ONLY.search(" ".join(example)):
            cli._parser(example[0]).parse_args(example)
        else:
            try:
                status = cli.main(example)
            except SystemExit as after_help:
                status = after_help.code
            assert status == 0, f"eel {shlex.join(example)}"


def read(page):
    return page.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def clinic():
    return clinic_frame()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if list(examples(read(page)))], ids=lambda page: page.name
)
def test_the_examples_run(page, clinic, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clinic.to_csv("patients.csv", index=False)
    new = clinic.tail(20).drop(columns="Diabetes")
    new.assign(Patient=new.Patient.str.replace("SIM", "NEW")).to_csv(
        "new_patients.csv", index=False
    )
    run_examples(read(page), str(page))


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("```python\nfrom eel_core import Eel\n```", ImportError),
        ("```sh\ncd x\neel run absent.csv \\\n  --diagnosis y --out z\n```", AssertionError),
        ("```sh\neel app --prot 8501\n```", ValueError),
    ],
)
def test_a_broken_example_is_noticed(text, error, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(error):
        run_examples(text, "page.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading_that_exist(page):
    for target in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", BLOCK.sub("", read(page))):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(path), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
            assert anchor in anchors, target


@pytest.mark.parametrize("command", ["run", "score"])
def test_every_option_is_in_the_manual(command, capsys):
    with pytest.raises(SystemExit):
        cli.main([command, "--help"])
    options = set(re.findall(r"^  (--[\w-]+)", capsys.readouterr().out, re.MULTILINE))
    assert "--out" in options
    assert options <= set(re.findall(r"--[\w-]+", read(CHECKOUT / "docs/command-line.md")))
