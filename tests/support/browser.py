"""Chromium, on one site. It notes every console error and every request that goes elsewhere."""

import contextlib
import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

_PATIENCE_MS = 90_000
expect.set_options(timeout=_PATIENCE_MS)
_QUIET = ["--disable-background-networking", "--disable-component-update", "--no-proxy-server"]
_QUIET += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@contextlib.contextmanager
def chromium():
    """Yield a headless Chromium that can reach only this machine."""
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no chromium is on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield browser
        browser.close()


@contextlib.contextmanager
def visit(browser, site, width=1280, refusals=0):
    """Yield a page on `site`, and check afterwards for console errors and foreign requests.

    Each request that the server refuses is an error in the console; `refusals` are expected.
    """
    context = browser.new_context(base_url=site, viewport={"width": width, "height": 900})
    context.set_default_timeout(_PATIENCE_MS)  # for clicks and page loads, which would get 30 s
    page, errors, foreign = context.new_page(), [], []
    page.on("console", lambda note: errors.append(note.text) if note.type == "error" else None)
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("dialog", lambda dialog: (errors.append("a script ran"), dialog.dismiss()))
    own = (site, "data:", "file:")
    page.on("request", lambda sent: None if sent.url.startswith(own) else foreign.append(sent.url))
    yield page
    context.close()
    assert [error for error in errors if "status of 4" not in error] == foreign == []
    assert len(errors) == refusals
