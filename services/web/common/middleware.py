"""Every request passes through here. A new route needs a token unless it is listed as open."""

import hmac
import logging
import time
from urllib.parse import quote, urlencode

import sqlalchemy as sa
from prometheus_client import Histogram
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stopmargin.models.store.auth import sessions, tokens
from stopmargin.models.store.database import OUTAGE
from stopmargin.services.web.common.errors import is_page, problem, refusal

_log = logging.getLogger(__name__)

ROOT = "/api/v1"
_OPEN = (f"{ROOT}/health", f"{ROOT}/health/ready")
SIGN_IN, STATIC, COOKIE = "/sign-in", "/static/", "stopmargin_session"
_UPLOAD = f"{ROOT}/files"
_LARGEST_BODY = 64 << 10  # bytes; an upload is streamed, and may be larger
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
}
_METHODS = ("GET", "HEAD", "POST")


class RequestMiddleware:
    """Authenticates each request, limits its body, adds security headers, and logs and times it.

    Args:
        app: The application that it wraps.
        engine: The database, which holds the tokens and sessions.
        seconds: The histogram of durations, labelled by method, route and status.
    """

    def __init__(self, app: ASGIApp, engine: sa.Engine, seconds: Histogram) -> None:
        self._app, self._engine, self._seconds = app, engine, seconds

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        began, status = time.perf_counter(), 0

        async def answer(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        try:
            await ((await self._refusal(scope)) or self._app)(scope, receive, answer)
        except ClientDisconnect:
            status = 499
        except Exception as error:
            if status:  # breaking off tells the client that its export is not whole
                raise
            if isinstance(error, (*OUTAGE, sa.exc.TimeoutError)):
                failure = refusal(
                    Request(scope),
                    503,
                    "The database is away or busy. Try again.",
                    {"Retry-After": "5"},
                )
            else:
                _log.exception("a request failed")
                failure = refusal(
                    Request(scope),
                    500,
                    "Stopmargin itself failed. Please report this, with the log.",
                )
            await failure(scope, receive, answer)
        finally:
            self._record(scope, status, time.perf_counter() - began)

    async def _refusal(self, scope: Scope) -> Response | None:
        request, path = Request(scope), scope["path"]
        headers = request.headers
        if not (path in (*_OPEN, SIGN_IN) or path.startswith(STATIC)):
            scheme, _, token = headers.get("authorization", "").partition(" ")
            secret = None if scheme else request.cookies.get(COOKIE)
            bearer = None
            if secret or scheme.lower() == "bearer":
                bearer = await run_in_threadpool(self._bearer_of, token.strip(), secret)
            if bearer is None and is_page(scope):
                here = request.app.state.settings.path_prefix + quote(path)
                back = urlencode({"next": here + f"?{request.url.query}".rstrip("?")})
                return RedirectResponse(f"{SIGN_IN}?{back}", 303)
            if bearer is None:
                detail = "Send a valid token from `stopmargin token create`, as a bearer token."
                return problem(401, detail, {"WWW-Authenticate": "Bearer"})
            if secret and request.method not in ("GET", "HEAD"):
                proof = headers.get("x-csrf-token", "").encode()
                if not hmac.compare_digest(proof, sessions.proof_of(secret).encode()):
                    return problem(403, "This did not come from a current page. Load it again.")
            scope["bearer"], scope["session"] = bearer, secret or ""
        if scope["path"] != _UPLOAD:
            if "transfer-encoding" in headers:
                return problem(411, "Send the body with its Content-Length.")
            if int(headers.get("content-length", 0)) > _LARGEST_BODY:
                return problem(413, f"The body is larger than {_LARGEST_BODY >> 10} KiB.")
        return None

    def _bearer_of(self, token: str, session: str | None) -> tokens.TokenHolder | None:
        with self._engine.connect() as db:
            return sessions.bearer_of(db, session) if session else tokens.bearer_of(db, token)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        """Log only the route's pattern: a path or a query could hold a file's name or a token."""
        root = ROOT * scope["path"].startswith(ROOT)
        route = root + scope["route"].path.removeprefix(root) if "route" in scope else "other"
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self._seconds.labels(method, route, status).observe(seconds)
        if scope["path"] not in _OPEN or status != 200:
            fields = {
                "method": method,
                "route": route,
                "status": status,
                "duration_ms": round(seconds * 1000, 1),
                "token_id": scope["bearer"].id if "bearer" in scope else None,
            }
            _log.info("request", extra={"fields": fields})
