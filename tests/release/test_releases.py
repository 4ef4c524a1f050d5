"""All that a release offered still works. Its record is never remade: see make_record.py."""

import json
from pathlib import Path

import pytest

from eel_core.examples import EXAMPLES
from tests.release import surface

RECORDS = {
    path.stem: json.loads(path.read_bytes())
    for path in sorted(Path(__file__).parent.glob("release_*.json"))
}
EVERY_RELEASE = pytest.mark.parametrize("record", RECORDS.values(), ids=RECORDS)


def each_of(part):
    """Run a test on every `name` in that part of the records, and on what was `released`."""
    cases = [
        pytest.param(name, released, id=f"{release}-{name}")
        for release, record in RECORDS.items()
        for name, released in record.get(part, {}).items()
    ]
    return pytest.mark.parametrize(("name", "released"), cases)


def call_breaks(released, now):
    """Why a call that the release took would now fail, or mean something else."""
    old, new = ([[*each.split(" ", 2), None][:3] for each in side] for side in (released, now))
    found = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in found:
            yield f"{name} is gone"
            continue
        if kind != "keyword_only" and found[name][:2] != (place, kind):
            yield f"{name} has moved"
        if default not in (None, found[name][2]):
            yield f"{name} has another default"
    for name, kind, default in new:
        if default is None and not kind.startswith("var_") and name not in [at[0] for at in old]:
            yield f"{name} is new and required"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LOKY_MAX_CPU_COUNT", "1")  # starting a worker takes longer than the reruns
        surface.run_commands(folder)
    return folder


@pytest.fixture(scope="module")
def objects(folder):
    return surface.objects(folder)


@EVERY_RELEASE
def test_every_name_imports_and_takes_its_arguments(record):
    breaks = []
    for path, released in record["names"].items():
        now = surface.parameters(surface.find(path))
        breaks += [f"{path}: {each}" for each in call_breaks(released or [], now or [])]
    assert breaks == []


@EVERY_RELEASE
def test_every_result_has_its_attributes_and_methods(objects, record):
    breaks = []
    for kind, members in record["members"].items():
        for name, released in members.items():
            if not hasattr(objects[kind], name):
                breaks.append(f"{kind}.{name} is gone")
                continue
            now = surface.member(objects[kind], name)
            if isinstance(released, list):
                breaks += [f"{kind}.{name}: {each}" for each in call_breaks(released, now)]
            elif None not in (released, now) and now != released:
                breaks.append(f"{kind}.{name} was a {released}, and is a {now}")
    assert breaks == []


@each_of("tables")
def test_every_table_keeps_its_columns_in_their_places(folder, name, released):
    assert list(surface.tables(folder)[name])[: len(released)] == released


@each_of("flags")
def test_every_flag_takes_what_it_took(name, released):
    now = surface.flags(name)
    assert released.keys() <= now.keys()
    for word, flag in released.items():
        takes = ("one", "several", "repeats") if flag["takes"] == "one" else (flag["takes"],)
        assert now[word]["takes"] in takes, word
        assert set(flag["choices"]) <= set(now[word]["choices"] or flag["choices"]), word
    required = {word for word, flag in now.items() if flag["required"]}
    assert required <= {word for word, flag in released.items() if flag["required"]}


@EVERY_RELEASE
def test_every_page_keeps_its_route_and_every_example_its_name(record):
    assert set(record["routes"]) <= set(surface.routes())
    assert set(record.get("examples", ())) <= set(EXAMPLES)


@each_of("files")
def test_every_file_keeps_its_keys_and_its_columns(folder, name, released):
    assert (folder / name).is_file()
    now = surface.fields(folder / name)
    assert [key for key in released if key not in now] == []
    if name.endswith("root_causes.csv"):  # it leads with the answer
        assert now[:4] == [released[0], "cause", "verdict", "basis"]
    elif name.endswith(".csv"):
        assert now[: len(released)] == released


@pytest.mark.parametrize(
    ("function", "why"),
    [
        (lambda a, b=1, c=2: 0, []),
        (lambda a: 0, ["b is gone"]),
        (lambda a, *, b=1: 0, ["b has moved"]),
        (lambda a, c=2, b=1: 0, ["b has moved"]),
        (lambda a, b=2: 0, ["b has another default"]),
        (lambda a, b=1, *, c: 0, ["c is new and required"]),
    ],
)
def test_a_broken_signature_is_noticed(function, why):
    released = surface.parameters(lambda a, b=1: 0)
    assert list(call_breaks(released, surface.parameters(function))) == why
