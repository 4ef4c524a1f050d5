"""A mock OpenID Connect provider on localhost. Its form signs in whoever is typed."""

import json
import secrets
import threading
import time
from html import escape
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

from joserfc import jwt
from joserfc.jwk import KeySet, RSAKey

CLIENT = "eel-dashboard"


class IdentityProvider(ThreadingHTTPServer):
    def __init__(self, address_in_token=True):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.key = RSAKey.generate_key(2048, auto_kid=True)
        self.address_in_token = address_in_token
        self.grants, self.users = {}, {}
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def secrets_file(self, url, allowed):
        """The text of secrets.toml for a dashboard at this address."""
        return f"""
            [auth]
            redirect_uri = "{url}/oauth2callback"
            cookie_secret = "{secrets.token_hex(32)}"
            client_id = "{CLIENT}"
            client_secret = "{secrets.token_hex(16)}"
            server_metadata_url = "{self.url}/metadata"

            [access]
            allowed = {json.dumps(allowed)}
        """


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        routes = {
            "/metadata": self.metadata,
            "/keys": self.keys,
            "/userinfo": self.userinfo,
            "/authorize": self.form,
            "/grant": self.grant,
        }
        routes.get(address.path, lambda _: self.send_error(404))(dict(parse_qsl(address.query)))

    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        grant, key, now = self.server.grants.pop(form["code"]), self.server.key, int(time.time())
        address = {"email": grant["email"], "email_verified": True}
        access_token, subject = secrets.token_hex(8), grant["email"].encode().hex()
        self.server.users[f"Bearer {access_token}"] = {"sub": subject} | address
        claims = {
            "iss": self.server.url,
            "aud": CLIENT,
            "sub": subject,
            **(address if self.server.address_in_token else {}),
            "nonce": grant["nonce"],
            "iat": now - 3600 * int(grant.get("age", 0)),
            "exp": now + 3600,
        }
        token = jwt.encode({"alg": "RS256", "kid": key.kid}, claims, key)
        self.reply({"access_token": access_token, "token_type": "Bearer", "id_token": token})

    def metadata(self, query):
        url = self.server.url
        self.reply(
            {
                "issuer": url,
                "authorization_endpoint": f"{url}/authorize",
                "token_endpoint": f"{url}/token",
                "jwks_uri": f"{url}/keys",
                "userinfo_endpoint": f"{url}/userinfo",
            }
        )

    def userinfo(self, query):
        self.reply(self.server.users[self.headers["Authorization"]])

    def keys(self, query):
        self.reply(KeySet([self.server.key]).as_dict(private=False))

    def form(self, query):
        carried = "".join(
            f'<input type="hidden" name="{name}" value="{escape(query[name])}">'
            for name in ("redirect_uri", "state", "nonce")
        )
        fields = (
            '<input name="email" aria-label="Email"><input name="age" aria-label="Hours ago">'
            "<button>Continue</button>"
        )
        self.send(f'<form action="/grant">{carried}{fields}</form>', "text/html")

    def grant(self, query):
        code = secrets.token_hex(8)
        self.server.grants[code] = query
        answer = urlencode({"code": code, "state": query["state"]})
        self.send_response(302)
        self.send_header("Location", f"{query['redirect_uri']}?{answer}")
        self.end_headers()

    def reply(self, content):
        self.send(json.dumps(content), "application/json")

    def send(self, body, kind):
        self.send_response(200)
        self.send_header("Content-Type", kind)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *args):
        pass
