"""Over TLS, the broker must prove who it is. The server is a real one on loopback."""

import subprocess
from contextlib import closing

import pytest
import redis

from stopmargin.models.errors import InputError, ServerError
from stopmargin.services.runtime.dispatch import Dispatcher
from stopmargin.workers.app import checked_url, create_app
from support.servers import Redis, free_port


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    """The port of a server with a certificate for 127.0.0.1 alone, and the certificates' folder."""
    folder = tmp_path_factory.mktemp("tls")
    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    authority = "-addext keyUsage=critical,keyCertSign"
    signed = "-CA ours.pem -CAkey ours.key -addext subjectAltName=IP:127.0.0.1"
    for name, options in (("ours", authority), ("other", authority), ("server", signed)):
        command = f"{new} -subj /CN={name} -keyout {name}.key -out {name}.pem {options}"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    port, files = free_port(), "--tls-cert-file server.pem --tls-key-file server.key"
    options = f"--tls-port {port} --tls-auth-clients no {files}"
    server = Redis(["--dir", str(folder), "--save", "", *options.split()])
    yield port, folder
    server.crash()


def _reach(url):
    with closing(Dispatcher(None, url, lambda: None, print)) as dispatcher:
        dispatcher.require_broker()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("host", "query", "fault"),
    [
        ("127.0.0.1", "?ssl_ca_certs={}/ours.pem", None),
        ("127.0.0.1", "?ssl_cert_reqs=CERT_REQUIRED&ssl_ca_certs={}/ours.pem", None),
        ("127.0.0.1", "?ssl_cert_reqs=none", None),
        ("localhost", "?ssl_ca_certs={}/ours.pem&ssl_check_hostname=false", None),
        ("127.0.0.1", "", "unable to get local issuer"),
        ("127.0.0.1", "?ssl_ca_certs={}/other.pem", "unable to get local issuer"),
        ("localhost", "?ssl_ca_certs={}/ours.pem", "Hostname mismatch"),
    ],
)
def test_every_client_verifies_chain_and_host_unless_told_not_to(broker, host, query, fault):
    port, folder = broker
    url = f"rediss://{host}:{port}/0{query.format(folder)}"
    with (
        create_app(url).connection_for_read() as workers,
        redis.from_url(checked_url(url)) as plain,
    ):
        if fault is None:
            _reach(url)
            assert workers.default_channel.client.ping()
            assert plain.ping()
            return
        with pytest.raises(ServerError, match=fault):
            _reach(url)
        for attempt in (lambda: workers.ensure_connection(max_retries=0), plain.ping):
            with pytest.raises(Exception, match=fault):
                attempt()


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("ssl_cert_reqs=require", "unknown value of ssl_cert_reqs"),
        ("ssl_ca_cert=ca.pem", "unknown option ssl_ca_cert"),
        ("ssl_ca_certs=absent.pem", "absent.pem as ssl_ca_certs, which cannot be read"),
    ],
)
def test_a_misspelt_option_is_refused_instead_of_ending_the_checks(query, cause):
    with pytest.raises(InputError, match=cause):
        create_app(f"rediss://127.0.0.1:1/0?{query}")
