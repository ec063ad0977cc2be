"""The Celery app. Its one task takes the id of a job; everything else is in PostgreSQL."""

import os
from inspect import signature
from urllib.parse import parse_qsl, urlencode

from celery import Celery
from redis import SSLConnection

from stopmargin.models.errors import InputError
from stopmargin.models.store.jobs import ON_FILES, Kind

TASK = "stopmargin.perform"
# Workers take from these by turns, so simulation cannot starve ingest.
INGEST, SIMULATION = QUEUES = ("stopmargin.ingest", "stopmargin.simulation")
_CHOICES = {
    "ssl_cert_reqs": ("required", "optional", "none"),
    "ssl_check_hostname": ("true", "false"),
}
_FILES = ("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile")


def queue_for(kind: Kind) -> str:
    """Return the name of the queue for jobs of this `kind`.

    A study goes to the ingest queue: somebody is waiting for it, so it must not follow a refresh.
    """
    return INGEST if kind in (*ON_FILES, Kind.STUDY) else SIMULATION


def _with_verification(url: str) -> str:
    """Return the `url` of one server with the checks of its certificate spelt out, if it has TLS.

    Left to itself, kombu accepts any certificate, and also does so if the option is misspelt.
    """
    address, _, query = url.partition("?")
    options = dict(parse_qsl(query))
    if not (url.startswith("rediss://") or any(name.startswith("ssl_") for name in options)):
        return url
    options = {"ssl_cert_reqs": "required", "ssl_check_hostname": "true"} | options
    options["ssl_cert_reqs"] = options["ssl_cert_reqs"].lower().removeprefix("cert_")
    for name, value in options.items():
        if name in _CHOICES and value.lower() not in _CHOICES[name]:
            fault = f"has an unknown value of {name}. Write {' or '.join(_CHOICES[name])}"
        elif name in _FILES and not os.access(value, os.R_OK):
            fault = f"gives {value} as {name}, which cannot be read. Check its path and permissions"
        elif name.startswith("ssl_") and name not in signature(SSLConnection).parameters:
            fault = f"has the unknown option {name}. Name a private authority with ssl_ca_certs"
        else:
            continue
        raise InputError(f"STOPMARGIN_BROKER_URL {fault}.")
    return f"{address}?{urlencode(options)}"


def checked_url(broker_url: str) -> str:
    """Return the URL that every client of the broker at `broker_url` must use.

    Over TLS it verifies the certificate's chain and host name, unless `broker_url` says otherwise.

    Raises:
        InputError: It is no Redis URL, or one of its TLS options is wrong.
    """
    if not broker_url.startswith(("redis://", "rediss://", "redis+socket://")):
        raise InputError(
            "the broker URL is not one of Redis or Valkey. Write STOPMARGIN_BROKER_URL as "
            "redis://:password@host:6379/0."
        )
    return ";".join(map(_with_verification, broker_url.split(";")))  # kombu tries each in turn


def create_app(broker_url: str) -> Celery:
    """Return a Celery app for `broker_url`, or raise `InputError` as `checked_url` does."""
    broker_url = checked_url(broker_url)
    app = Celery("stopmargin", set_as_current=False)
    app.conf.update(
        # These two outrank a CELERY_BROKER_URL that is set for some other program.
        broker_read_url=broker_url,
        broker_write_url=broker_url,
        broker_connection_retry_on_startup=True,
        broker_transport_options={"socket_connect_timeout": 5, "socket_timeout": 15},
        task_time_limit=4 * 3600,  # a job that hangs then counts as one that crashed
        task_publish_retry=False,
        task_ignore_result=True,
        task_default_queue=SIMULATION,
        # Messages are acknowledged on receipt: the scheduler sends again what a dead worker held.
        worker_prefetch_multiplier=2,
        worker_enable_remote_control=False,
        worker_proc_alive_timeout=60,
    )
    return app
