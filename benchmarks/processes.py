"""Measuring memory, for which each piece of work needs a process of its own."""

import json
import resource
import subprocess
import sys


def peak():
    """This process's most memory so far, in GB."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def apart(module, *arguments):
    """The JSON that a module prints. A child inherits the peak, so files too are made apart."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
