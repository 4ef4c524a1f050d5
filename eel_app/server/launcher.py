"""Start the server: Streamlit's own command line, behind the guard and with warm kernels."""

import gc
import os
import socket
import sys
import threading
import time
import webbrowser
from collections.abc import Sequence

from streamlit import config
from streamlit.web import cli

from eel_app.server import access, browsers, memory, privacy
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
) -> None:
    """Serve until interrupted. `names` are what visitors type, where that is not `host`."""
    memory.use_one_heap()
    if proxy_signs_in:
        os.environ[access.PROXY_VARIABLE] = "1"
    _set_limits(idle_minutes, absent_mb, sign_in_hours)
    sign_in = _sign_in()
    if sign_in is None and sign_in_hours is not None:
        raise InputError(
            "--sign-in-hours bounds the dashboard's own sign-in, and secrets.toml sets up none. "
            "A proxy that signs in has its own setting."
        )
    allowed = allowed_hosts(host, names, sign_in)
    privacy.protect_process()
    port = _free_port(host, port)
    browsers.issue_cookies()
    _warm_up()
    threading.Thread(target=_greet, args=(host, port, open_browser), daemon=True).start()
    options = [f"--server.address={host}", f"--server.port={port}"]
    options += [f"--server.allowedHosts={name}" for name in allowed]
    options += ["--logger.hideWelcomeMessage=true"]
    cli.main(["run", str(ROOT / "app.py"), *options], prog_name="streamlit", standalone_mode=False)


def allowed_hosts(host: str, names: Sequence[str], sign_in: access.SignIn | None) -> list[str]:
    """The Host headers to answer, or a refusal if serving there would be unsafe or useless."""
    access.require_guard([host, *names], sign_in)
    public = [*names, *([sign_in.host] if sign_in else [])]
    if host not in _EVERY_INTERFACE:
        public.append(host)
    if not public:
        raise InputError(f"With --host {host}, give the name that visitors type: --name NAME.")
    return list(dict.fromkeys([*_LOCAL_NAMES, *public]))


def _set_limits(
    idle_minutes: float | None, absent_mb: float | None, sign_in_hours: float | None
) -> None:
    """A flag takes the place of its variable. Either is checked before anyone is served."""
    given = {
        access.IDLE_VARIABLE: idle_minutes,
        access.MEMORY_VARIABLE: absent_mb,
        access.SIGN_IN_VARIABLE: sign_in_hours,
    }
    os.environ.update({name: str(value) for name, value in given.items() if value is not None})
    access.Limits.from_environment()


def _warm_up() -> None:
    """Import before serving: threads that import the same package at once can see it half made."""
    from eel_app import preload  # noqa: F401
    from eel_app.server import transfers, warming

    transfers.guard()
    gc.freeze()  # later collections skip the libraries' objects, and so take no noticeable time
    warming.start()


def _sign_in() -> access.SignIn | None:
    # Streamlit looks beside the script for its files, once it knows where the script is.
    config._main_script_path = str(ROOT / "app.py")
    config.get_config_options(force_reparse=True)
    try:
        return access.configured_sign_in()
    finally:
        config._config_options = None  # or it takes the options given later for an edited file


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


def _greet(host: str, port: int, open_browser: bool) -> None:
    """Once the server answers, say where it is and open it."""
    address = _EVERY_INTERFACE.get(host, host)
    while not _listening(address, port):
        time.sleep(0.1)
    name = "localhost" if address == "127.0.0.1" else f"[{address}]" if ":" in address else address
    url = f"http://{name}:{port}"
    print(f"EEL dashboard is at {url}. Ctrl-C stops it.", flush=True)
    if open_browser and access.is_loopback(host) and not _screenless():
        webbrowser.open(url)


def _listening(address: str, port: int) -> bool:
    try:
        socket.create_connection((address, port), timeout=1).close()
    except OSError:
        return False
    return True


def _screenless() -> bool:
    """There `webbrowser` would fill the terminal with a text browser."""
    return sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
