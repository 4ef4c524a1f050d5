"""Every public name explains itself as numpydoc lays out, and the examples in docstrings run."""

import doctest
import inspect
import json
import re
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

from eel_core import EEL

CHECKOUT = Path(__file__).resolve().parents[1]
SOURCES = {
    ".".join(path.relative_to(CHECKOUT).with_suffix("").parts).removesuffix(".__init__"): (
        path.read_text(encoding="utf-8")
    )
    for path in sorted(CHECKOUT.glob("eel_core/**/*.py"))
}


def public_names():
    for record in CHECKOUT.glob("tests/release/release_*.json"):
        yield from json.loads(record.read_bytes())["names"]
    for module, source in SOURCES.items():
        if "\n__all__" in source:
            yield from (f"{module}:{name}" for name in import_module(module).__all__)


def is_ours(member):
    return getattr(member, "__module__", "").startswith("eel_")


def gaps(member):
    """What the docstring of a function or class fails to describe."""
    text = inspect.cleandoc(member.__doc__ or "")
    if not text or text.startswith(f"{member.__name__}("):  # a dataclass's own
        return ["summary"]
    if inspect.isclass(member) and issubclass(member, Exception):
        return []
    signature = inspect.signature(member)
    inherited = [member, *filter(is_ours, getattr(member, "__mro__", [])[1:])]
    sections = [inspect.cleandoc(each.__doc__ or "").partition("---\n")[2] for each in inherited]
    entries = re.findall(r"^[\w*, ]+?(?= : |\n    \S)", "\n".join(sections), re.MULTILINE)
    described = set(re.findall(r"\w+", " ".join(entries)))
    missing = [name for name in signature.parameters if name not in {"self", "cls", *described}]
    returns = inspect.isfunction(member) and signature.return_annotation is not None
    if returns and "\nReturns\n---" not in text:
        missing.append("Returns")
    return [name for name in missing if name[0] != "_"]


def test_every_public_name_describes_its_parameters_and_its_result():
    members = {path: resolve_name(path) for path in public_names()}
    methods = inspect.getmembers(EEL("auto"), inspect.ismethod)
    members |= {f"EEL.{name}": each.__func__ for name, each in methods if name[0] != "_"}
    ours = {path: each for path, each in members.items() if callable(each) and is_ours(each)}
    assert len(ours) > 90
    assert {path: missing for path, each in ours.items() if (missing := gaps(each))} == {}


def test_a_gap_in_a_docstring_is_noticed():
    def add(first, second) -> int:
        """Add.

        Parameters
        ----------
        first : int
            A number.
        """

    assert gaps(add) == ["second", "Returns"]


@pytest.mark.parametrize("module", [name for name, source in SOURCES.items() if ">>> " in source])
def test_the_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = doctest.testmod(import_module(module))
    assert (results.attempted > 0, results.failed) == (True, 0)


def test_the_help_on_the_estimator_has_an_example_that_fits():
    examples = doctest.DocTestParser().get_examples(EEL.__doc__)
    assert any(".fit(" in example.source for example in examples)
