"""Puts the API and the pages together, and serves them."""

import logging
import socket
from importlib import metadata

import uvicorn
from fastapi import FastAPI
from prometheus_client import CollectorRegistry, Histogram, ProcessCollector

from stopmargin.models.errors import InputError
from stopmargin.models.store.database import engine_for
from stopmargin.services.presentation import units
from stopmargin.services.settings import Settings
from stopmargin.services.web.api import (
    file_routes,
    flight_routes,
    risk_routes,
    run_routes,
    study_routes,
    system_routes,
    trend_routes,
)
from stopmargin.services.web.common import errors
from stopmargin.services.web.common.middleware import ROOT, RequestMiddleware
from stopmargin.services.web.common.proxies import ProxyMiddleware
from stopmargin.services.web.dashboard import (
    compare_page,
    flight_pages,
    rendering,
    risk_pages,
    sign_in,
    trend_pages,
)

_log = logging.getLogger(__name__)


def create_app(settings: Settings, database_url: str) -> FastAPI:
    """Return the API and the dashboard as one application, on the database at `database_url`."""
    units.show_distances_in(settings.distance_unit)
    app = FastAPI(
        title="Stopmargin",
        version=metadata.version("stopmargin"),
        openapi_url=None,
        servers=[{"url": settings.path_prefix}] if settings.path_prefix else None,
        redirect_slashes=False,
        responses=errors.DOCUMENTED,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings, app.state.registry = settings, CollectorRegistry()
    app.state.engine = engine_for(database_url, connections=20)
    ProcessCollector(registry=app.state.registry)
    seconds = Histogram(
        "stopmargin_http_request_seconds",
        "The time that this process takes over a request.",
        ["method", "route", "status"],
        registry=app.state.registry,
    )
    app.add_middleware(RequestMiddleware, app.state.engine, seconds)
    app.add_middleware(ProxyMiddleware, settings.path_prefix, settings.trusted_proxies)
    errors.install(app, rendering.error_page)
    for routes in (
        risk_routes,
        study_routes,
        flight_routes,
        trend_routes,
        file_routes,
        run_routes,
        system_routes,
    ):
        app.include_router(routes.router, prefix=ROOT)
    for pages in (sign_in, risk_pages, flight_pages, trend_pages, compare_page):
        app.include_router(pages.router)
    return app


def listening(settings: Settings) -> socket.socket:
    """Return a socket that listens on the host and port in `settings`, or raise an InputError."""
    host, port = settings.listen_host, settings.listen_port
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(
            host, port, type=socket.SOCK_STREAM
        )[0]
        bound = socket.create_server(address[:2], family=family, backlog=1024)
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"{host} port {port} cannot be listened on ({error}). Choose another --port or --host."
        ) from None
    # With its protocol named, asyncio turns Nagle's delay off.
    return socket.socket(family, kind, protocol, bound.detach())


def run(settings: Settings, database_url: str, listener: socket.socket) -> None:
    """Serve the application of `create_app` on the socket `listener` until a signal ends it."""
    config = uvicorn.Config(
        create_app(settings, database_url),
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,  # uvicorn would believe any text that comes from this machine
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=20,
    )
    host, port = listener.getsockname()[:2]
    url = f"http://{f'[{host}]' if ':' in host else host}:{port}{settings.path_prefix}{ROOT}"
    _log.info(
        "the dashboard is at %s, and the API at %s",
        url.removesuffix(ROOT),
        url,
        extra={"fields": {"url": url}},
    )
    uvicorn.Server(config).run([listener])
