"""Undoes what a reverse proxy does to a request: the change of its address and of its path."""

import re
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

Network = IPv4Network | IPv6Network
_WITH_PORT = re.compile(r"\[(.+)\](?::\d+)?|([\d.]+):\d+")


def _address(text: str) -> IPv4Address | IPv6Address | None:
    """Return the address in `text` without its port, and without a zone, which can be any text."""
    bare = (found[1] or found[2]) if (found := _WITH_PORT.fullmatch(text)) else text
    try:
        address = ip_address(bare.partition("%")[0])
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def client_of(peer: str, forwarded_for: str, trusted: Sequence[Network]) -> str:
    """Return the address of whoever made a request.

    Each proxy appends the address that it was called from. So the header is read from its end, and
    only as long as the address before is a trusted one: the rest is the caller's own claim.

    Args:
        peer: The address at the other end of the connection.
        forwarded_for: The header X-Forwarded-For, with its lines joined by commas.
        trusted: The networks of the trusted proxies.
    """
    if (client := _address(peer)) is None:
        return peer
    for entry in reversed(forwarded_for.split(",")):
        if not any(client in network for network in trusted):
            break
        if (before := _address(entry.strip())) is None:
            break
        client = before
    return str(client)


class ProxyMiddleware:
    """Lets an application see the true client, and its own paths without their prefix.

    Args:
        app: The application that it wraps.
        prefix: The path prefix, such as "/stopmargin", or "". It is taken off a request's path if
            the proxy has left it there, and put before the path of every redirect.
        trusted: The networks of the trusted proxies.
    """

    def __init__(self, app: ASGIApp, prefix: str, trusted: Sequence[Network]) -> None:
        self._app, self._prefix, self._trusted = app, prefix, trusted

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        if f"{scope['path']}/".startswith(f"{self._prefix}/"):
            scope["path"] = scope["path"].removeprefix(self._prefix) or "/"
        if scope.get("client"):
            forwarded_for = ",".join(Headers(scope=scope).getlist("x-forwarded-for"))
            scope["client"] = client_of(scope["client"][0], forwarded_for, self._trusted), 0

        async def answer(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if headers.get("location", "").startswith("/"):
                    headers["location"] = self._prefix + headers["location"]
            await send(message)

        await self._app(scope, receive, answer)
