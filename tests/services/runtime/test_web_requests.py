"""Requests through a SOCKS proxy on loopback, which leads to the test's own webhook alone."""

import os
import socketserver
import threading

import pytest

from stopmargin.services.runtime.web_requests import RequestFailed, answer_to
from support.webhook import Webhook


class _Socks(socketserver.StreamRequestHandler):
    def handle(self):
        self.rfile.read(self.rfile.read(2)[1])  # the ways of signing in
        if self.server.greeting != b"\x05\x00":
            self.wfile.write(self.server.greeting)
            self.rfile.read()
            return
        self.wfile.write(self.server.greeting)
        self.server.ports.append(int.from_bytes(self.rfile.read(10)[-2:]))
        self.wfile.write(b"\x05\x00\x00\x01" + bytes(6))
        self.server.hook.finish_request(self.request, self.client_address)


@pytest.fixture
def proxy(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with Webhook() as hook, socketserver.TCPServer(("127.0.0.1", 0), _Socks) as server:
        server.hook, server.ports, server.greeting = hook, [], b"\x05\x00"
        server.address = f"127.0.0.1:{server.server_address[1]}"
        monkeypatch.setenv("ALL_PROXY", f"socks5://{server.address}")
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


def post(proxy, timeout_s=30):
    with answer_to("POST", proxy.hook.url, timeout_s, json={"id": 1}) as answer:
        return answer.status_code


def test_a_request_goes_through_a_socks_proxy(proxy):
    assert post(proxy) == 204
    assert (proxy.ports, proxy.hook.received) == ([proxy.hook.server_port], [{"id": 1}])


@pytest.mark.parametrize("greeting", [b"\x05\xff", b"HTTP/1.1 400 Bad Request\r\n\r\n", b""])
def test_a_proxy_that_refuses_is_none_or_stays_silent(proxy, greeting):
    proxy.greeting = greeting
    with pytest.raises(RequestFailed, match="the proxy"):
        post(proxy, timeout_s=0.3)


def test_an_unknown_kind_of_proxy_is_named_without_its_password(proxy, monkeypatch):
    monkeypatch.setenv("ALL_PROXY", f"socks4://me:secret@{proxy.address}")
    with pytest.raises(RequestFailed, match="ALL_PROXY") as failure:
        post(proxy)
    assert "secret" not in str(failure.value)
    assert proxy.hook.received == []
