"""Renders the templates. Everything that goes into one is escaped."""

from functools import cache
from http import HTTPStatus
from importlib import metadata
from typing import Any
from urllib.parse import urlencode

import jinja2
from starlette.requests import Request
from starlette.responses import HTMLResponse

from stopmargin.models.risk.results.result import Subject
from stopmargin.models.store.auth import sessions
from stopmargin.models.store.queries.coarsening import coarse_time
from stopmargin.services.presentation import labels, tables
from stopmargin.services.presentation.output import Document
from stopmargin.services.web.dashboard import wording

PLACE = ("operator", "fleet", "airport", "runway", "incident")


def link(path: str, *sources: Document | Subject, **given: Any) -> str:
    """Return `path` with a query for the place that `sources` name and the parameters `given`.

    Empty values are left out.
    """
    places = (vars(source) if isinstance(source, Subject) else source for source in sources)
    query = {key: place[key] for place in places for key in PLACE if key in place} | given
    query = {key: value for key, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(query)}" if query else path


def _moment(time: str) -> str:
    """Write a time to the minute, or its month alone if it has been coarsened to that."""
    return time[:7] if time == coarse_time(time) else f"{time[:10]} {time[11:16]} UTC"


@cache
def _environment(prefix: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "say": wording,
        "link": lambda path, /, *sources, **given: link(prefix + path, *sources, **given),
        "title_of": tables.title_of,
        "grip_finding": tables.grip_finding,
        "failed_backtest": tables.failed_backtest,
        "backtest_tests": tables.BACKTEST_TESTS,
        "demo_operator": labels.DEMO_OPERATOR,
        "event_name": tables.event_name,
        "event_reading": tables.event_reading,
        "quantity": labels.quantity,
        "reading": labels.reading,
        "version": metadata.version("stopmargin"),
    }
    environment.filters |= {
        "count": "{:,.0f}".format,
        "moment": _moment,
        "day": lambda time: _moment(time)[:10],
        "upper_first": lambda text: text[:1].upper() + text[1:],
    }
    return environment


def render(template: str, prefix: str = "", /, **context: Any) -> str:
    """Return the text of the `template` with this file name, filled in from `context`.

    In a template, `link` puts the path `prefix` before every path.
    """
    return _environment(prefix).get_template(template).render(context)


def page(request: Request, template: str, status: int = 200, /, **context: Any) -> HTMLResponse:
    """Return the `template` as a response with this `status` to the signed-in user's `request`."""
    secret = request.scope.get("session")
    shared = {"bearer": request.scope.get("bearer"), "csrf": secret and sessions.proof_of(secret)}
    text = render(template, request.app.state.settings.path_prefix, **shared, **context)
    return HTMLResponse(text.encode(errors="replace"), status)


def error_page(request: Request, status: int, detail: str) -> HTMLResponse:
    """Return the page that answers `request` with this HTTP `status` and message (`detail`)."""
    return page(request, "error.html", status, heading=HTTPStatus(status).phrase, detail=detail)
