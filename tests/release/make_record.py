"""Lists what a release offers. A record is made once, from the release's own code:

mkdir release && git archive aa7c644 | tar -x -C release
PYTHONPATH=release python tests/release/make_record.py > tests/release/release_2.json

Release 1 is cabc80e, and its record was made by this folder as release 2 has it.
"""

import json
import re
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import surface
from sklearn.base import BaseEstimator

from eel_app.site import ROOT
from eel_core.commands import cli
from eel_core.examples import EXAMPLES

_NAMED_WITHOUT_A_MODULE = ["eel_core.answers.trust.validation:check_on_split"]


def names():
    """Those that the manual imports or names, and those that an `__all__` offers."""
    yield from _NAMED_WITHOUT_A_MODULE
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        text = page.read_text(encoding="utf-8")
        for module, listed in re.findall(r"^from (eel_\S+) import (.*)", text, re.MULTILINE):
            yield from (f"{module}:{name}" for name in listed.split(", ") if name != "export")
        yield from map(":".join, re.findall(r"`(eel_core[\w.]*)\.(\w+)[`(]", text))
    for path in ROOT.glob("eel_*/**/__init__.py"):
        module = ".".join(path.parent.relative_to(ROOT).parts)
        yield from (f"{module}:{name}" for name in getattr(import_module(module), "__all__", ()))


def members(owner):
    """Less those that scikit-learn adds, which are its own to keep."""
    public = [name for name in dir(owner) if name[0] != "_" and not hasattr(BaseEstimator, name)]
    return {name: surface.member(owner, name) for name in public if not name.endswith("_request")}


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        folder = Path(name)
        surface.run_commands(folder)
        record = {
            "names": {
                path: surface.parameters(surface.find(path)) for path in sorted(set(names()))
            },
            "members": {kind: members(each) for kind, each in surface.objects(folder).items()},
            "tables": {name: list(each) for name, each in surface.tables(folder).items()},
            "flags": {command: surface.flags(command) for command in cli._COMMANDS},
            "routes": surface.routes(),
            "examples": list(EXAMPLES),
            "files": {
                path.relative_to(folder).as_posix(): surface.fields(path)
                for path in sorted(folder.glob("*/*"))
            },
        }
    print(json.dumps(record, indent=1))
