"""Every page imports this first, so that one session loads the dashboard while the others wait.

Python locks each module apart. A thread that enters a package by its name and one that enters by a
submodule take the two locks in opposite orders, and one of them is handed a half-made module.
"""

from importlib import import_module
from pkgutil import walk_packages

import eel_app

for _module in walk_packages(eel_app.__path__, "eel_app."):
    if _module.name != "eel_app.server.launcher":
        import_module(_module.name)
