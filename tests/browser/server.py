"""The dashboard in a process of its own, on a free port of localhost."""

import os
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
STREAMLIT_RUN = (
    sys.executable,
    "-m",
    "streamlit",
    "run",
    str(CHECKOUT / "app.py"),
    "--server.port",
)
EEL_APP = (str(Path(sys.executable).with_name("eel")), "app", "--no-browser", "--port")
_STEERED = sys.executable, str(Path(__file__).with_name("steered.py"))
LATER = (*_STEERED, *STREAMLIT_RUN[3:])
STEERED_APP = (*_STEERED, *EEL_APP[1:])
"""Like `LATER`, it obeys `let_an_hour_pass` and `steering`, and makes no reruns unless told to."""
ONE_CORE = {"LOKY_MAX_CPU_COUNT": "1"}
"""For a server that makes its reruns itself. Worker processes take longer to start than to work."""
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@dataclass(frozen=True)
class Server:
    process: subprocess.Popen
    port: int
    folder: Path

    @property
    def url(self):
        return f"http://localhost:{self.port}"

    @property
    def log(self):
        return (self.folder / "server.log").read_text()

    def let_an_hour_pass(self):
        with (self.folder / "hours").open("a") as hours:
            hours.write("|")

    @contextmanager
    def steering(self, **orders):
        """Meanwhile, `analyses` or `reruns` are "made", "skipped", "held", or held and "busy"."""
        ((name, order),) = orders.items()
        file = self.folder / name
        before = file.read_text() if file.exists() else None
        file.write_text(order)  # while it is empty, the work is held
        try:
            yield
        finally:
            if before is None:
                file.unlink()
            else:
                file.write_text(before)

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def fetch(url):
    """The body at a local address, past any proxy in the environment."""
    with _DIRECT.open(url, timeout=30) as response:
        return response.read()


def start_server(folder, command=STREAMLIT_RUN, port=None, env=None, base_path=""):
    """Run `command PORT` in `folder`, which also holds its home and temporary folders and log."""
    port = port or free_port()
    own = {name: folder / name.lower() for name in ("HOME", "TMPDIR")}
    for path in own.values():
        path.mkdir(parents=True, exist_ok=True)
    environment = os.environ | {name: str(path) for name, path in own.items()} | (env or {})
    with (folder / "server.log").open("w") as log:
        process = subprocess.Popen(
            [*command, str(port)], cwd=folder, env=environment, stdout=log, stderr=log
        )
    server = Server(process, port, folder)
    deadline = time.monotonic() + 300
    while process.poll() is None and time.monotonic() < deadline:
        try:
            fetch(f"{server.url}{base_path}/_stcore/health")
        except OSError:
            time.sleep(0.1)
        else:
            return server
    server.stop()
    raise RuntimeError(f"The dashboard did not start:\n{server.log}")
