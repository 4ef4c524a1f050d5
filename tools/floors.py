"""The product's requirements, each held to the lowest version that it declares.

python -m tools.floors
"""

import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]


def declared():
    """What a user installs, with the cluster's extra."""
    lines = (CHECKOUT / "requirements.txt").read_text(encoding="utf-8").splitlines()
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    required = filter(None, (line.partition("#")[0].strip() for line in lines))
    return [*required, *project["optional-dependencies"]["cluster"]]


def lowest(requirement):
    """An exact pin, since a resolver asked for the lowest would pass over a floor that is wrong."""
    versions, semicolon, marker = requirement.partition(";")
    return versions.replace(">=", "==") + semicolon + marker


if __name__ == "__main__":
    print(*map(lowest, declared()), sep="\n")
