"""Old names that released programs import. Nothing in this project uses them."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module offers the public names of the one that took its place.
MOVED = {
    "eel_app.trust": "eel_app.shell.trust",
    "eel_core.answers.firmness": "eel_core.answers.root_causes",
    "eel_core.answers.trust.validation": "eel_core.analysis.validation",
    "eel_core.benchmark.simulator": "eel_core.simulation.simulator",
    "eel_core.cli": "eel_core.commands.cli",
    "eel_core.errors": "eel_core.basics.errors",
    "eel_core.reading": "eel_core.answers",
    "eel_core.settings": "eel_core.analysis.settings",
}


class _OldModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        present = import_module(MOVED[module.__name__])
        module.__doc__ = f"An old name for `{present.__name__}`."
        vars(module).update({name: each for name, each in vars(present).items() if name[0] != "_"})


def serve_old_modules() -> None:
    # First, or a folder left with only its __pycache__ would be taken for an empty package.
    sys.meta_path.insert(0, _OldModules())
