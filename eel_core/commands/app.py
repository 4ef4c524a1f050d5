"""`eel app`: start the dashboard."""

import argparse

from eel_core.basics.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", type=int, metavar="N", help="default: the first free port from 8501")
    add(
        "--host",
        default="127.0.0.1",
        metavar="H",
        help="address to listen on; any but this machine's own needs sign-in (default: 127.0.0.1)",
    )
    add(
        "--name",
        action="append",
        default=[],
        help="host name that visitors type, where it is not --host; may be repeated",
    )
    add(
        "--proxy-signs-in",
        action="store_true",
        help="serve other machines without sign-in, because a proxy in front provides it",
    )
    add(
        "--idle-minutes",
        type=float,
        metavar="M",
        help="how long a visitor's work is kept after their last tab closes (default: 30)",
    )
    add(
        "--absent-mb",
        type=float,
        metavar="MB",
        help="memory that all absent visitors may hold; the longest away go first (default: 2000)",
    )
    add(
        "--sign-in-hours",
        type=float,
        metavar="H",
        help="how long a sign-in lasts, even in an open tab (default: 12)",
    )
    add("--no-browser", action="store_true", help="do not open a browser")


def run(arguments: argparse.Namespace) -> int:
    from eel_app.server.launcher import launch

    if arguments.port is not None and not 1 <= arguments.port <= 65535:
        raise InputError(f"--port must be from 1 to 65535, not {arguments.port}.")
    launch(
        host=arguments.host,
        port=arguments.port,
        names=arguments.name,
        proxy_signs_in=arguments.proxy_signs_in,
        open_browser=not arguments.no_browser,
        idle_minutes=arguments.idle_minutes,
        absent_mb=arguments.absent_mb,
        sign_in_hours=arguments.sign_in_hours,
    )
    return 0
