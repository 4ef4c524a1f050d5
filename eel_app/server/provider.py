"""Learning from the sign-in provider who has come, where its ID token does not say."""

from collections.abc import Awaitable
from typing import Any

from eel_app.server import access


async def with_identity(client: Any, exchange: Awaitable[dict[str, Any]]) -> dict[str, Any]:
    """The tokens that `exchange` gives, with what the allow-list needs among their claims.

    A provider may keep the address for its UserInfo endpoint, which Streamlit never asks.
    `client` is Authlib's.
    """
    try:
        tokens = await exchange
    except Exception as error:
        access.log_refusal(None, f"the provider gave no valid ID token ({_kind(error)})")
        raise
    sign_in, claims = access.configured_sign_in(), tokens.get("userinfo")
    if sign_in is None or not claims:
        return tokens
    wanted = ["email", "email_verified"] if sign_in.claim == "email" else [sign_in.claim]
    lacking = any(claims.get(name) is None for name in wanted)
    if lacking and (await client.load_server_metadata()).get("userinfo_endpoint"):
        try:
            found = await client.userinfo(token=tokens)
        except Exception as error:  # the ID token's own claims then decide
            access.LOG.warning("The provider's UserInfo could not be read (%s).", _kind(error))
            return tokens
        # OpenID Connect Core, 5.3.2: an answer about another subject must not be used.
        if found.get("sub") == claims["sub"] and found.get(sign_in.claim):
            claims.update({name: found[name] for name in wanted if found.get(name) is not None})
    return tokens


def _kind(error: Exception) -> str:
    """Such as 'invalid_client'. The whole message may quote a token."""
    return f"{getattr(error, 'error', None) or type(error).__name__!r:.60}"
