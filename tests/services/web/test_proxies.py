"""Behind a reverse proxy: whose address is recorded, and the path prefix."""

from ipaddress import ip_network
from types import SimpleNamespace

import httpx
import pytest
from playwright.sync_api import expect

from stopmargin.models.errors import InputError
from stopmargin.models.store.auth import tokens
from stopmargin.models.store.database import engine_for
from stopmargin.services.settings import load_settings
from stopmargin.services.web.common.proxies import client_of
from support.api import Api, Service
from support.browser import chromium, visit
from support.cli import PROGRAM, Stopmargin, eventually

pytestmark = pytest.mark.xdist_group("proxies")
PREFIX, PROXY = "/safety/risk", "127.0.0.2"


@pytest.mark.parametrize(
    ("peer", "forwarded_for", "client"),
    [
        ("192.0.2.9", "198.51.100.1", "192.0.2.9"),
        ("10.0.0.1", "", "10.0.0.1"),
        ("10.0.0.1", "the chief pilot, 198.51.100.1, 192.0.2.9", "192.0.2.9"),
        ("10.0.0.1", "198.51.100.1, 192.0.2.9:5120,10.0.0.2", "192.0.2.9"),
        ("10.0.0.1", "198.51.100.1, the chief pilot", "10.0.0.1"),
        ("::ffff:10.0.0.1", "[2001:db8::1]:443", "2001:db8::1"),
        ("10.0.0.1", "fe80::1%the chief pilot", "fe80::1"),
    ],
)
def test_the_client_is_the_last_address_that_no_trusted_proxy_has(peer, forwarded_for, client):
    assert client_of(peer, forwarded_for, [ip_network("10.0.0.0/24")]) == client


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PATH_PREFIX", "/a/../b"),
        ("PATH_PREFIX", '/a"b'),
        ("PATH_PREFIX", "/api"),
        ("TRUSTED_PROXIES", "nginx"),
    ],
)
def test_a_wrong_setting_is_refused_by_its_name(monkeypatch, name, value):
    monkeypatch.setenv(f"STOPMARGIN_{name}", value)
    with pytest.raises(InputError, match=name.lower()):
        load_settings()


@pytest.fixture(scope="module")
def site(tmp_path_factory, new_database):
    url = new_database()
    cli = Stopmargin(tmp_path_factory.mktemp("proxies"), database_url=url)
    cli.set(path_prefix=f"{PREFIX[1:]}/", trusted_proxies=f"10.0.0.0/8, {PROXY}")
    service = Service([PROGRAM, "api", "--port", "0"], cli.env, cli.folder / "api.log")
    api, engine = eventually(service.urls)[0], engine_for(url)
    with engine.begin() as db:
        _, token = tokens.create(db, "admin", None, None)
    engine.dispose()
    yield SimpleNamespace(api=api, host=api.removesuffix(f"{PREFIX}/api/v1"), token=token)
    service.kill()


def test_only_a_trusted_proxy_can_set_the_recorded_address(site):
    headers = {"Authorization": f"Bearer {site.token}", "X-Forwarded-For": "192.0.2.9"}
    for source, recorded in ((PROXY, "192.0.2.9"), ("127.0.0.1", "127.0.0.1")):
        with httpx.Client(
            transport=httpx.HTTPTransport(local_address=source), trust_env=False
        ) as caller:
            caller.get(f"{site.api}/landings", headers=headers).raise_for_status()
            read = caller.get(f"{site.api}/identified-reads", headers=headers).json()["items"][0]
        assert (read["client"], read["request"]) == (recorded, "GET /api/v1/landings")


@pytest.mark.parametrize("passed_on", [PREFIX, ""])
def test_addresses_have_the_prefix_whether_or_not_the_proxy_removes_it(site, passed_on):
    with Api(site.host) as stranger, Api(site.host + passed_on, site.token) as admin:
        there = httpx.URL(stranger.get(f"{passed_on}/landings?show=all").headers["location"])
        assert (there.path, there.params["next"]) == (
            f"{PREFIX}/sign-in",
            f"{PREFIX}/landings?show=all",
        )
        assert stranger.get(f"{passed_on}/api/v1/results").status_code == 401
        assert admin.ok("GET", "/api/v1/openapi.json")["servers"] == [{"url": PREFIX}]
        assert admin.post("/api/v1/runs").headers["location"] == f"{PREFIX}/api/v1/runs/1"


def test_a_browser_never_leaves_the_prefix(site):
    with chromium() as browser, visit(browser, site.host) as page:
        asked = []
        page.on("request", lambda sent: asked.append(httpx.URL(sent.url).path))
        page.goto(PREFIX)
        page.get_by_label("Token").fill(site.token)
        page.keyboard.press("Enter")
        page.get_by_role("link", name="Upload recorder files").click()
        assert [cookie["path"] for cookie in page.context.cookies()] == [PREFIX]
        page.get_by_label("Fleet", exact=True).fill("one")
        page.get_by_label("Aircraft").select_option("A320")
        file = {"name": "a.csv", "mimeType": "text/csv", "buffer": b"a,b\n1,2\n"}
        page.locator("input[type=file]").set_input_files(file)
        expect(page.locator("#files")).to_contain_text("a.csv")
        page.get_by_role("link", name="Network").click()
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Token")).to_be_visible()
        assert page.context.cookies() == []
    assert [path for path in asked if not path.startswith(PREFIX)] == []
