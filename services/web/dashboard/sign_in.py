"""Trades a token for a session, whose secret stays in a cookie that no script can read."""

from importlib import resources
from typing import Annotated

from fastapi import APIRouter, Body, HTTPException, Request, Response

from stopmargin.models.store.auth import sessions, tokens
from stopmargin.services.web.common.access import Viewer
from stopmargin.services.web.common.middleware import COOKIE, SIGN_IN, STATIC
from stopmargin.services.web.dashboard.rendering import page

router = APIRouter(include_in_schema=False)
_FILES = {"style.css": "text/css", "script.js": "text/javascript", "icon.svg": "image/svg+xml"}


def static_text(name: str) -> str:
    """Return the text of the dashboard's static file with this `name`."""
    return (resources.files(__package__) / "static" / name).read_text("utf-8")


@router.get(STATIC + "{name}")
def static(name: str) -> Response:
    """Serve the style sheet, the script or the icon."""
    if name not in _FILES:
        raise HTTPException(404, "There is no such file.")
    return Response(static_text(name), media_type=_FILES[name])


@router.get(SIGN_IN)
def form(request: Request) -> Response:
    """Show the form for signing in."""
    return page(request, "sign_in.html", known=COOKIE in request.cookies)


def _cookie_path(request: Request) -> str:
    """Return the path that keeps the cookie from the other applications on the same host."""
    return request.app.state.settings.path_prefix or "/"


@router.post(SIGN_IN)
def sign_in(request: Request, token: Annotated[str, Body(embed=True, max_length=500)]) -> Response:
    """Begin a session for a valid `token`, and set its cookie.

    Only JSON is accepted: another site cannot send that without a CORS preflight, which is never
    granted.
    """
    headers = request.headers
    foreign = headers.get("sec-fetch-site", "same-origin") != "same-origin"
    if foreign or headers.get("content-type") != "application/json":
        raise HTTPException(403, "Sign in on this site's own page.")
    with request.app.state.engine.begin() as db:
        if (bearer := tokens.bearer_of(db, token.strip())) is None:
            raise HTTPException(401, "This token is unknown or revoked. Ask for a new one.")
        secret = sessions.begin(db, bearer)
    answer = Response(status_code=204)
    secure = "https" in (request.url.scheme, headers.get("x-forwarded-proto"))
    answer.set_cookie(
        COOKIE, secret, path=_cookie_path(request), httponly=True, samesite="lax", secure=secure
    )
    return answer


@router.post("/sign-out")
def sign_out(caller: Viewer) -> Response:
    """End the caller's session, and delete its cookie."""
    with caller.connect() as db:
        sessions.end(db, caller.request.scope.get("session", ""))
        db.commit()
    answer = Response(status_code=204)
    answer.delete_cookie(COOKIE, _cookie_path(caller.request), httponly=True, samesite="lax")
    return answer
