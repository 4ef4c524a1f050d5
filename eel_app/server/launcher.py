"""`eel app`: check that serving is safe, then start the server and open a browser."""

import contextlib
import logging
import os
import socket
import sys
import threading
import time
import webbrowser
from collections.abc import Sequence

import streamlit as st

from eel_app.server import access, process
from eel_app.server.web import APP_OPTIONS
from eel_app.site import ROOT
from eel_core.basics.errors import InputError

_USUAL_PORTS = range(8501, 8521)
_LOCAL_NAMES = ("localhost", "127.0.0.1", "::1")
_EVERY_INTERFACE = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def launch(
    host: str,
    port: int | None,
    names: Sequence[str],
    proxy_signs_in: bool,
    open_browser: bool,
    idle_minutes: float | None = None,
    absent_mb: float | None = None,
    sign_in_hours: float | None = None,
    demo: bool = False,
    base_path: str | None = None,
) -> None:
    """Serve until interrupted. `names` are what visitors type, where that is not `host`."""
    process.use_one_heap()
    flags = {
        access.PROXY_VARIABLE: 1 if proxy_signs_in else None,
        access.DEMO_VARIABLE: 1 if demo else None,
        access.IDLE_VARIABLE: idle_minutes,
        access.MEMORY_VARIABLE: absent_mb,
        access.SIGN_IN_VARIABLE: sign_in_hours,
    }
    os.environ.update({name: str(value) for name, value in flags.items() if value is not None})
    access.Limits.from_environment()  # refuses a bad value before anyone is served
    # Streamlit looks for its configuration and secrets beside the script.
    app = st.App(ROOT / "app.py", **APP_OPTIONS)
    sys.argv = [str(app.script_path)]
    sign_in = access.configured_sign_in()
    if sign_in is None and sign_in_hours is not None:
        raise InputError(
            "--sign-in-hours bounds the dashboard's own sign-in, and secrets.toml sets up none. "
            "A proxy that signs in has its own setting."
        )
    base_path = (st.get_option("server.baseUrlPath") if base_path is None else base_path).strip("/")
    access.require_callback(base_path, sign_in)
    options = {
        "server.baseUrlPath": base_path,
        "server.allowedHosts": _allowed_hosts(host, names, sign_in),
        "server.address": host,
        "server.port": (port := _free_port(host, port)),
        "logger.hideWelcomeMessage": True,
    }
    # Having read its files for the secrets, Streamlit would take these options for an edit.
    logging.getLogger("streamlit.config").addFilter(lambda line: "[server]" not in str(line.msg))
    threading.Thread(target=_greet, args=(host, port, base_path, open_browser), daemon=True).start()
    with contextlib.suppress(KeyboardInterrupt):
        app.run(config=options)


def _allowed_hosts(host: str, names: Sequence[str], sign_in: access.SignIn | None) -> list[str]:
    """The Host headers to answer, or a refusal if serving there would be unsafe or useless."""
    access.require_guard([host, *names], sign_in)
    public = [*names, *([sign_in.host] if sign_in else [])]
    if host not in _EVERY_INTERFACE:
        public.append(host)
    if not public:
        raise InputError(f"With --host {host}, give the name that visitors type: --name NAME.")
    return list(dict.fromkeys([*_LOCAL_NAMES, *public]))


def _free_port(host: str, wanted: int | None) -> int:
    """The port asked for, or else the first free one from Streamlit's usual."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in _USUAL_PORTS if wanted is None else [wanted]:
        try:
            socket.create_server((host, port), family=family).close()
        except OSError as error:
            reason = (error.strerror or str(error)).partition(" (")[0]
        else:
            return port
    raise InputError(f"Cannot listen on {host}, port {port}: {reason}. Change --port or --host.")


def _greet(host: str, port: int, base_path: str, open_browser: bool) -> None:
    """Once the server listens, say where it is and open it."""
    address = _EVERY_INTERFACE.get(host, host)
    while True:
        with contextlib.suppress(OSError), socket.create_connection((address, port), timeout=1):
            break
        time.sleep(0.1)
    name = "localhost" if address == "127.0.0.1" else f"[{address}]" if ":" in address else address
    url = f"http://{name}:{port}/{base_path}".rstrip("/")
    print(f"EEL dashboard is at {url}. Ctrl-C stops it.", flush=True)
    # Without a screen, `webbrowser` would fill the terminal with a text browser.
    has_screen = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
    if open_browser and access.is_loopback(host) and has_screen:
        webbrowser.open(url)
