"""The examples in the manual run.

On each page, in order, every `python` block is executed and so is every line of an `sh` block that
starts with `eel`. They share a namespace, and a folder that starts empty, as a reader's does.
Commands that serve or take minutes are checked against the argument parser only.
"""

import json
import re
import shlex
import tomllib
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name

import pytest

from eel_core.analysis import map_cohort
from eel_core.analysis.settings import Settings
from eel_core.basics import parallel
from eel_core.cohort import build_cohort
from eel_core.commands import cli
from eel_core.examples import ANAEMIA
from eel_core.knowledge.clinical import FOLDER, ROLES
from eel_core.knowledge.declarations import Knowledge
from eel_core.model.grounds import BASES
from eel_core.model.verdict import Reason

CHECKOUT = Path(__file__).resolve().parents[1]
PAGES = sorted([*CHECKOUT.glob("README.md"), *CHECKOUT.glob("docs/**/*.md")])
WALKTHROUGH = CHECKOUT / "docs" / "guides" / "walkthrough.md"
REFERENCE = CHECKOUT / "docs" / "reference"
MAP_PAGE = REFERENCE / "clinical-map.md"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PARSED_ONLY = re.compile(r"^(app|benchmark)\b")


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


def block(page, language):
    [text] = [text for kind, text in BLOCK.findall(read(page)) if kind == language]
    return text


def links(page):
    return re.findall(r"\]\((?!\w+:)([^)\s]+)\)", BLOCK.sub("", read(page)))


def code_spans(page):
    return set(re.findall(r"`([^`\n]+)`", BLOCK.sub("", read(page))))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page != WALKTHROUGH and list(examples(read(page)))],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(read(page), str(page))


def test_the_walkthrough_finds_its_causes_and_writes_what_the_reference_lists(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(parallel, "local_workers", lambda asked: 1)  # they are slow to start
    run_examples(read(WALKTHROUGH), str(WALKTHROUGH))

    summary = json.loads(read(tmp_path / "results" / "summary.json"))
    assert (summary["rows_read"], summary["rows_used"]) == (3000, 1500)
    assert (summary["background"], summary["outcome"]) == (["Age"], "survival")
    assert {"Smoker", "Systolic pressure", "LDL"} <= set(summary["causes"])
    assert summary["map"]["finding"] == "Stroke"
    assert {summary["roles"][name] for name in summary["variables"] if name != "Age"} == {"cause"}
    assert "Site West" in read(tmp_path / "results" / "report.html")

    columns = read(tmp_path / "results" / "root_causes.csv").partition("\n")[0].split(",")[1:]
    written = {each.name for each in (tmp_path / "results").iterdir()}
    assert {*written, *summary, *summary["map"], *columns} <= code_spans(REFERENCE / "outputs.md")
    assert {*summary["trust"]["checks"]} <= code_spans(REFERENCE / "trust.md")


def test_the_reasons_and_bases_are_listed_in_the_order_that_they_apply():
    text = read(REFERENCE / "trust.md")
    rows = re.findall(r"^\|(none|possible|firm)\|`(\w+)`", text, re.MULTILINE)
    assert rows == [(reason.verdict, reason) for reason in Reason]
    bases = text.partition("|`basis`|")[2].partition("\n\n")[0]
    assert tuple(re.findall(r"^\|`(\w+)`", bases, re.MULTILINE)) == BASES


def test_every_role_is_described():
    assert all(f"\n|{role}|" in read(MAP_PAGE) for role in ROLES)


def test_the_example_settings_open():
    settings = Settings.from_json(block(REFERENCE / "command-line.md", "json").encode())
    assert settings.knowledge.clinical
    assert settings.knowledge.arrows == (("BMI", "SBP"),)


def test_the_example_graph_gives_the_roles_that_its_page_says():
    table, settings = ANAEMIA.load()
    settings = replace(settings, knowledge=Knowledge.of(block(MAP_PAGE, "text")))
    found = map_cohort(build_cohort(table, settings.cohort), settings)
    said = {each.name: each.role for each in found.placements if each.source == "yours"}
    assert {said["Albumin"], said["MCV"]} == {"sign"}
    assert {said["Ferritin"], said["Creatinine"], said["BUN"]} == {"cause"}
    assert found.suspected == (("Creatinine", "BUN"),)
    assert found["CRP"].source == "map"


def test_the_example_entries_are_taken_from_the_map():
    def is_part(part, whole):
        if isinstance(part, dict):
            return all(key in whole and is_part(value, whole[key]) for key, value in part.items())
        return {*part} <= {*whole} if isinstance(part, list) else part == whole

    assert is_part(
        tomllib.loads(block(MAP_PAGE, "toml")), tomllib.loads(read(FOLDER / "blood.toml"))
    )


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
    for target in links(page):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(path), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
            assert anchor in anchors, target


def test_the_readme_leads_to_every_page_and_every_picture_is_shown():
    readme = CHECKOUT / "README.md"
    assert {*PAGES} - {readme} <= {CHECKOUT / target for target in links(readme)}
    shown = {(page.parent / target).resolve() for page in PAGES for target in links(page)}
    assert {*CHECKOUT.glob("docs/images/*")} <= shown


def test_the_paths_and_names_that_the_manual_gives_exist():
    for span in set().union(*map(code_spans, PAGES)):
        if re.fullmatch(r"(eel_core|eel_app|tests|benchmarks|tools)/[\w./-]*", span):
            assert (CHECKOUT / span).exists(), span
        elif re.fullmatch(r"eel_core(\.\w+)+", span):
            resolve_name(span)
        elif script := re.search(r"-m ((benchmarks|tools)\.[a-z_]+)", span):
            assert find_spec(script[1]), span


def test_the_map_has_every_package():
    folders = {f"eel_core/{each.parent.name}/" for each in CHECKOUT.glob("eel_core/*/__init__.py")}
    assert folders <= code_spans(CHECKOUT / "docs" / "code.md")


def test_the_source_points_only_to_pages_that_exist():
    for source in [*CHECKOUT.glob("eel_*/**/*.py"), *CHECKOUT.glob("pages/*.py")]:
        for page in re.findall(r"docs/[\w/-]+\.md", read(source)):
            assert (CHECKOUT / page).exists(), source


@pytest.mark.parametrize("command", ["run", "score", "validate"])
def test_every_option_is_in_the_manual(command, capsys):
    with pytest.raises(SystemExit):
        cli.main([command, "--help"])
    options = set(re.findall(r"^  (--[\w-]+)", capsys.readouterr().out, re.MULTILINE))
    assert "--out" in options
    assert options <= set(re.findall(r"--[\w-]+", read(REFERENCE / "command-line.md")))
