"""Would `pip install` find a wheel of every dependency, on each platform and Python?

    make platform-check

It resolves from the package index and runs nothing. pip takes a package's newest release even if
that must be compiled, so a platform is served only if forbidding source releases changes nothing.
uv does the resolving, because pip's --platform reads the markers of the machine that it runs on.
"""

import os
import re
import subprocess
import sys

from tools.floors import declared

PYTHONS = ("3.11", "3.12", "3.13", "3.14", "3.15")
OLDEST_MACOS = "13.0"
PLATFORMS = {
    "Windows, x86-64": "x86_64-pc-windows-msvc",
    "Windows, Arm": "aarch64-pc-windows-msvc",
    "Mac, Apple silicon": "aarch64-apple-darwin",
    "Mac, Intel": "x86_64-apple-darwin",
    "Linux, x86-64": "x86_64-manylinux_2_28",
    "Linux, Arm": "aarch64-manylinux_2_28",
}
NOT_SERVED = {
    "Windows, Arm": PYTHONS,  # its users need a Python for x86-64, which Windows emulates
    "Mac, Intel": ("3.14", "3.15"),  # numba's last wheels there are for 3.13
}


class Unresolved(Exception):
    """No set of releases meets the requirements."""


def resolve(platform, python, wheels_only):
    """Each package's version."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "-", "--quiet", "--no-annotate"]
    command += ["--python", sys.executable, "--python-version", python]
    command += ["--python-platform", PLATFORMS[platform]]
    command += ["--only-binary", ":all:"] if wheels_only else []
    finished = subprocess.run(
        command,
        input="\n".join(declared()),
        capture_output=True,
        encoding="utf-8",
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS},
    )
    message = " ".join(finished.stderr.split())
    if finished.returncode and "No solution found" not in message:
        sys.exit(f"uv failed: {message}")
    if finished.returncode:
        raise Unresolved(message)
    return dict(re.findall(r"^([\w.-]+)==(\S+)", finished.stdout, re.MULTILINE))


def obstacle(platform, python):
    """Why pip would need a compiler, or nothing."""
    try:
        wheels = resolve(platform, python, wheels_only=True)
    except Unresolved as error:
        lacking = re.findall(r"([\w-]+)\S* ha(?:s|ve) no (?:usable )?wheels", str(error))
        return f"no wheel of {', '.join(sorted(set(lacking)))}" if lacking else str(error)
    newest = resolve(platform, python, wheels_only=False)
    compiled = [
        f"{name} {version} (wheel: {wheels.get(name, 'not needed')})"
        for name, version in newest.items()
        if wheels.get(name) != version
    ]
    return f"pip would take {', '.join(compiled)}" if compiled else ""


def main():
    surprises = []
    for platform in PLATFORMS:
        for python in PYTHONS:
            why = obstacle(platform, python)
            verdict = f"cannot be served: {why}" if why else "resolved, not run"
            print(f"{platform:20}Python {python}  {verdict}", flush=True)
            if bool(why) != (python in NOT_SERVED.get(platform, ())):
                surprises.append(f"{platform} with Python {python}")
    if surprises:
        sys.exit(
            f"Not as declared: {'; '.join(surprises)}. "
            "Mend requirements.txt, or else NOT_SERVED and the manual."
        )


if __name__ == "__main__":
    main()
