"""Checks the broker, and the workers that listen to it."""

from collections.abc import Iterator
from importlib import metadata
from urllib.parse import parse_qsl, urlsplit

from kombu.exceptions import KombuError
from redis.exceptions import RedisError

from stopmargin.models.risk.code_digest import code_digest
from stopmargin.services.commands.doctor import findings
from stopmargin.services.commands.doctor.findings import Finding, failed, ok, warning
from stopmargin.services.embedded.home import Home
from stopmargin.services.embedded.valkey import embedded_broker
from stopmargin.services.presentation.console import counted
from stopmargin.services.runtime.dispatch import broker_remedy
from stopmargin.workers import presence
from stopmargin.workers.app import create_app

_PROBE = "stopmargin.doctor"


def embedded(home: Home) -> Iterator[Finding]:
    """Yield whether the embedded broker starts, logging to `home`."""
    with embedded_broker(home) as valkey:
        valkey.start()
    yield ok("broker", "The embedded Valkey starts.")
    yield ok("workers", "Each command starts its own.")


def running(url: str, own_workers: bool) -> Iterator[Finding]:
    """Yield the findings on the broker at `url`, its TLS and its workers.

    With `own_workers`, commands start workers themselves, so that their absence is no failure.
    """
    app = create_app(url)
    try:
        with app.connection_for_write(transport_options={"max_retries": 0}) as connection:
            client = connection.default_channel.client
            client.pipeline().lpush(_PROBE, "").delete(_PROBE).execute()
            workers = presence.present(client)
    except ValueError:  # its text could quote the password
        remedy = "Write it as redis://:password@host:6379/0, with the password percent-encoded."
        yield failed("broker", "STOPMARGIN_BROKER_URL is malformed.", remedy)
        return
    except (KombuError, RedisError, OSError) as error:
        found = f"It does not take messages ({str(error).rstrip('.')})."
        yield failed("broker", found, broker_remedy(error))
        return
    finally:
        app.close()
    yield ok("broker", "It takes messages.")
    yield from dict.fromkeys(map(_tls, url.split(";")))
    yield from _workers(workers, own_workers)


def _tls(url: str) -> Finding:
    parts = urlsplit(url)
    if parts.scheme != "rediss":
        return findings.unencrypted("broker TLS", parts.hostname or "", "Use a rediss:// URL.")
    options = {name: value.lower() for name, value in parse_qsl(parts.query)}
    required = options.get("ssl_cert_reqs", "required") in ("required", "cert_required")
    if required and options.get("ssl_check_hostname", "true") == "true":
        return ok("broker TLS", "It is encrypted, with a verified certificate.")
    return warning(
        "broker TLS",
        "It is encrypted, but the URL turns the certificate's verification off.",
        "Remove ssl_cert_reqs and ssl_check_hostname. Name a private authority with ssl_ca_certs.",
    )


def _workers(workers: list[presence.Presence], own_workers: bool) -> Iterator[Finding]:
    if not workers:
        yield (warning if own_workers else failed)(
            "workers",
            "None of this version listens to the broker.",
            "Start `stopmargin worker` with the same STOPMARGIN_BROKER_URL, or read its log.",
        )
        return
    ours = (metadata.version("stopmargin"), code_digest())
    if others := [one for one in workers if (one.version, one.code) != ours]:
        yield failed(
            "workers",
            f"{others[0].name} runs other code than this program (version {others[0].version}).",
            "Install the same version and plug-ins everywhere, and restart all processes.",
        )
    else:
        processes = sum(one.processes for one in workers)
        found = f"Their version is this one. They can do {counted(processes, 'job')} at a time."
        yield ok("workers", found)
    tightest = min(workers, key=lambda one: one.temporary_bytes)
    yield findings.room(
        "workers' disk",
        "Their fullest temporary folder",
        tightest.temporary_bytes,
        f"Make room for {tightest.name}, or set its TMPDIR to a larger disk.",
    )
