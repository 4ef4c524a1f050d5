"""The manual's nginx configuration and command, with a sign-in whose ID token has no address."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tests.browser import driving
from tests.browser.identity_provider import IdentityProvider
from tests.browser.server import CHECKOUT, EEL_APP, ONE_CORE, free_port
from tests.browser.test_sign_in import reopen_and_download, sign_in, write_secrets
from tests.browser.watch import eventually
from tests.test_docs import block, examples, read

MANUAL = CHECKOUT / "docs/guides/hosting.md"
NGINX = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
NAME = "eel.localhost"  # Chromium finds it on this machine, yet the dashboard takes it for public
SPOOLS = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
CERTIFICATE = f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN={NAME} -keyout key -out crt"

pytestmark = pytest.mark.skipif(
    NGINX is None and os.environ.get("CI") != "true", reason="nginx is not installed"
)


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def nginx(port, upstream):
    """Unprivileged, with only names, ports and paths changed. Gives its log of warnings."""
    site = block(MANUAL, "nginx")
    for theirs, ours in {
        # A small buffer makes the browser a slow reader, for whom nginx would use the disk.
        "listen 443": f"listen 127.0.0.1:{port} sndbuf=64k",
        "127.0.0.1:8501": f"127.0.0.1:{upstream}",
        "eel.example.org": NAME,
        "/etc/ssl/eel.": "",
    }.items():
        assert theirs in site
        site = site.replace(theirs, ours)
    spools = "".join(f"{each}_temp_path {each};" for each in SPOOLS)
    with tempfile.TemporaryDirectory() as folder:  # pytest's own are closed to other users
        user = {"user": "nobody"} if os.geteuid() == 0 else {}
        if user:
            shutil.chown(folder, **user)
        main = "daemon off; pid pid; error_log log warn; events {}"
        Path(folder, "conf").write_text(f"{main} http {{ {spools} {site} }}")
        subprocess.run(CERTIFICATE.split(), cwd=folder, check=True, capture_output=True, **user)
        with subprocess.Popen([NGINX, "-p", folder, "-e", "log", "-c", "conf"], **user) as process:
            try:
                eventually(lambda: listens(port) or process.poll() is not None)
                assert process.poll() is None, Path(folder, "log").read_text()
                yield Path(folder, "log")
            finally:
                process.terminate()


def test_a_whole_visit_works_under_a_base_path_and_leaves_nothing_on_disk(
    fresh_server, new_visitor, tmp_path
):
    port = free_port()
    site = SimpleNamespace(url=f"https://{NAME}:{port}/eel")
    (words,) = (each for each in examples(read(MANUAL)) if "--base-path" in each)
    page, failed = new_visitor(ignore_https_errors=True), []
    page.on("response", lambda answer: answer.status >= 400 and failed.append(answer.url))
    with IdentityProvider(address_in_token=False) as provider:
        folder = write_secrets(tmp_path, provider.secrets_file(site.url, ["@example.org"]))
        command = EEL_APP[0], *words, "--port"
        server = fresh_server(folder, command=command, env=ONE_CORE, base_path="/eel")
        with nginx(port, server.port) as log:
            driving.visit(page, site)
            sign_in(page, site, "kim@example.org")
            addresses = reopen_and_download(page)
            assert all(each.startswith(f"{site.url}/") for each in addresses)
            expect(page.locator(".js-plotly-plot").first).to_be_visible()

            # Twice what nginx takes by default.
            rows = (f"{at},{at % 2},{at % 7},{at % 11},{'note ' * 200}" for at in range(2000))
            driving.go(page, "Data")
            driving.upload(page, "\n".join(["id,disease,a,b,remark", *rows]).encode())
            expect(driving.main(page)).to_contain_text("of 2,000 rows")

            cookies = {each["name"]: each["secure"] for each in page.context.cookies()}
            assert {"__Host-eel_browser", "_streamlit_user", "_streamlit_xsrf"} <= {*cookies}
            assert all(cookies.values())
            page.get_by_role("button", name="Sign out").click()
            expect(page.get_by_role("button", name="Sign in")).to_be_visible()
            assert page.url.startswith(site.url)
            assert not [each for each in failed if each.startswith("https")]
            assert log.read_text() == ""  # nginx warns whenever it buffers to a file
        provider.shutdown()
