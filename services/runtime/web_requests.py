"""Makes HTTP requests to other services, through the proxy that the environment names, if any."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import httpx


class RequestFailed(Exception):
    """No whole answer has come. The message gives the cause, but no URL, which may be secret."""


@contextmanager
def answer_to(method: str, url: str, timeout_s: float, **more: Any) -> Iterator["httpx.Response"]:
    """Send a request, and yield the answer before its body has been read.

    Args:
        method: The HTTP method.
        url: Where to send it.
        timeout_s: How long the server or the proxy may stay silent.
        **more: Further arguments of `httpx.stream`.

    Raises:
        RequestFailed: The server cannot be reached or breaks off, or the proxy cannot be used.
    """
    import httpx
    from socksio import SOCKSError

    try:
        client = httpx.Client(timeout=timeout_s)
    except (ValueError, httpx.InvalidURL):
        raise RequestFailed(
            "a proxy variable cannot be used; write ALL_PROXY, HTTP_PROXY and HTTPS_PROXY as "
            "http://, https://, socks5:// or socks5h:// URLs"
        ) from None
    except OSError:
        raise RequestFailed("SSL_CERT_FILE or SSL_CERT_DIR names no certificates") from None
    extensions = {"trace": _HandshakeTimeout(timeout_s)}
    try:
        with client, client.stream(method, url, extensions=extensions, **more) as answer:
            yield answer
    except (httpx.ProxyError, SOCKSError):
        raise RequestFailed("the proxy refuses the request, or does not answer as one") from None
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        cause = f": {error}" if isinstance(error, httpx.NetworkError) else ""
        raise RequestFailed(f"{type(error).__name__}{cause}") from None


class _HandshakeTimeout:
    """Follows httpcore's events, and ends a SOCKS handshake, for which it would wait for ever."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._timer: threading.Timer | None = None

    def __call__(self, event: str, details: dict[str, Any]) -> None:
        if self._timer:
            self._timer.cancel()
        if event == "socks.setup_socks5_connection.started":
            connection = details["stream"].get_extra_info("socket")
            self._timer = threading.Timer(self._timeout_s, _hang_up, [connection])
            self._timer.daemon = True
            self._timer.start()


def _hang_up(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
