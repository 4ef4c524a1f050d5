"""`eel app`: start the dashboard."""

import argparse
import re

from eel_core.basics.errors import InputError
from eel_core.commands.cli import adder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = adder(parser)
    add("--port", "N", "default: the first free port from 8501")
    host = "address to listen on; a public one needs sign-in or --demo (default: %(default)s)"
    add("--host", "H", host, default="127.0.0.1")
    add("--name", "NAME", "* host name that visitors type, where it is not --host", default=[])
    add("--proxy-signs-in", "", "serve other machines without sign-in, as a proxy provides it")
    add("--demo", "", "serve anyone, with the examples only: no uploads and no new patients")
    add("--base-path", "PATH", "serve under a path, as in https://NAME/PATH/")
    add("--no-browser", "", "do not open a browser")
    for flag, unit, meaning in (
        ("--idle-minutes", "M", "how long work is kept after its last tab closes (default: 30)"),
        ("--absent-mb", "MB", "memory for all absent visitors; oldest go first (default: 2000)"),
        ("--sign-in-hours", "H", "how long a sign-in lasts, even in an open tab (default: 12)"),
    ):
        add(flag, unit, meaning, type=float)


def run(arguments: argparse.Namespace) -> int:
    from eel_app.server.launcher import launch

    if arguments.port is not None and not 1 <= arguments.port <= 65535:
        raise InputError(f"--port must be from 1 to 65535, not {arguments.port}.")
    if not re.fullmatch(r"/?([\w-]+/)*[\w-]*", arguments.base_path or "", re.ASCII):
        raise InputError(f"--base-path must read like apps/eel, not '{arguments.base_path}'.")
    launch(
        host=arguments.host,
        port=arguments.port,
        names=arguments.name,
        proxy_signs_in=arguments.proxy_signs_in,
        open_browser=not arguments.no_browser,
        idle_minutes=arguments.idle_minutes,
        absent_mb=arguments.absent_mb,
        sign_in_hours=arguments.sign_in_hours,
        demo=arguments.demo,
        base_path=arguments.base_path,
    )
    return 0
