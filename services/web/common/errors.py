"""Turns errors into responses: a problem document of RFC 9457, or an error page."""

from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, Response
from starlette.types import Scope

from stopmargin.models.errors import InputError
from stopmargin.models.months import MONTH_PATTERN

ErrorPage = Callable[[Request, int, str], Response]  # from the status and the message
_MEDIA_TYPE = "application/problem+json"


class Problem(BaseModel):
    """An error of the API, as RFC 9457 defines it."""

    status: int
    title: str
    detail: str


_CONTENT = {_MEDIA_TYPE: {"schema": Problem.model_json_schema()}}
DOCUMENTED: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "The request is refused.", "content": _CONTENT},
    "5XX": {"description": "The database is away, or Stopmargin failed.", "content": _CONTENT},
}


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    """Return a problem document with this HTTP `status`, message (`detail`) and `headers`."""
    detail = detail.encode(errors="replace").decode()
    body = Problem(status=status, title=HTTPStatus(status).phrase, detail=detail)
    return JSONResponse(body.model_dump(), status, headers, _MEDIA_TYPE)


def is_page(scope: Scope) -> bool:
    """Return whether the request with this ASGI `scope` asks for a page of the dashboard."""
    return scope["method"] == "GET" and not scope["path"].startswith("/api/")


def refusal(
    request: Request, status: int, detail: str, headers: Mapping[str, str] | None = None
) -> Response:
    """Return an error page if the `request` is for a page, and otherwise what `problem` returns."""
    if is_page(request.scope):
        error_page: ErrorPage = request.app.state.error_page
        return error_page(request, status, detail)
    return problem(status, detail, headers)


def install(app: FastAPI, error_page: ErrorPage) -> None:
    """Add the error handlers to `app`. `error_page` renders an error for the dashboard."""
    app.state.error_page = error_page

    @app.exception_handler(HTTPException)
    def refused(request: Request, error: HTTPException) -> Response:
        return refusal(request, error.status_code, error.detail, error.headers)

    @app.exception_handler(InputError)
    def unusable(request: Request, error: InputError) -> Response:
        return refusal(request, 422, str(error))

    @app.exception_handler(RequestValidationError)
    def malformed(request: Request, error: RequestValidationError) -> Response:
        remedy = "Correct the address" if is_page(request.scope) else "See /api/v1/openapi.json"
        return refusal(request, 422, f"{'; '.join(map(_fault, error.errors()[:5]))}. {remedy}.")


def _fault(fault: Mapping[str, Any]) -> str:
    is_month = fault.get("ctx", {}).get("pattern") == MONTH_PATTERN
    message = "Write a month as 2025-06" if is_month else fault["msg"]
    return f"{'.'.join(map(str, fault['loc']))[:80]}: {message}"
