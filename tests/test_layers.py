"""Data flows one way, from file to page, and imports may only point back along it."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[1]

# From the top. Names in one layer may import each other.
LAYERS = (
    ("app", "pages"),
    ("eel_app",),
    ("eel_core.commands",),
    ("eel_core.export",),
    ("eel_core.figures",),
    ("eel_core.answers",),
    ("eel_core.examples",),
    ("eel_core.benchmark",),
    ("eel_core.comparison",),
    ("eel_core.simulation",),
    ("eel_core.analysis",),
    ("eel_core.epidemiology",),
    ("eel_core.trust",),
    ("eel_core",),
    ("eel_core.estimator",),
    ("eel_core.diagnostics",),
    ("eel_core.model",),
    ("eel_core.attribution",),
    ("eel_core.extraction",),
    ("eel_core.cohort",),
    ("eel_core.study",),
    ("eel_core.tables",),
    ("eel_core.knowledge",),
    ("eel_core.outcome",),
    ("eel_core.basics",),
    ("eel_core.compat",),
)
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
# Imported inside a function: `eel app` starts the server.
CALLS_UP = {("eel_core.commands.app", "eel_app.server.launcher")}

SOURCES = {
    ".".join(path.relative_to(CHECKOUT).with_suffix("").parts).removesuffix(".__init__"): path
    for pattern in ("app.py", "pages/*.py", "eel_app/**/*.py", "eel_core/**/*.py")
    for path in sorted(CHECKOUT.glob(pattern))
}


def part_of(module):
    words = module.split(".")
    return ".".join(words[:2]) if words[0] == "eel_core" else words[0]


def imports(source):
    """Every module that the source imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            for alias in node.names:
                member = f"{node.module}.{alias.name}"
                yield member if member in SOURCES else node.module


def upward(module, source):
    return [
        f"{module} imports {imported}"
        for imported in imports(source)
        if DEPTH.get(part_of(imported), len(LAYERS)) < DEPTH.get(part_of(module), 0)
        and (module, imported) not in CALLS_UP
    ]


def test_every_module_has_a_layer():
    assert {part_of(module) for module in SOURCES} == set(DEPTH)


def test_imports_only_go_down():
    found = [line for name, path in SOURCES.items() for line in upward(name, path.read_bytes())]
    assert found == []


@pytest.mark.parametrize(
    "source",
    [
        "import eel_app.shell.page",
        "from eel_core import analysis",
        "def f():\n from eel_core import EEL",
    ],
)
def test_an_upward_import_is_noticed_however_it_is_written(source):
    assert len(upward("eel_core.cohort.reading", source)) == 1


def test_the_estimator_loads_nothing_of_the_intake():
    program = "import sys; from eel_core import EEL; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=CHECKOUT, text=True)
    parts = set(map(part_of, loaded.split()))
    assert "eel_core.model" in parts
    assert not parts & {"eel_core.tables", "eel_core.study", "eel_core.cohort"}


def test_the_library_never_imports_streamlit():
    users = {
        name
        for name, path in SOURCES.items()
        if "streamlit" in map(part_of, imports(path.read_bytes()))
    }
    assert "eel_app.shell.page" in users
    assert [name for name in users if name.startswith("eel_core")] == []
