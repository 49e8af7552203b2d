import shutil

import pytest

from tests.report.browser import LAPTOP, chromium, settle
from tests.report.figures import lacking


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium"):
        pytest.skip("chromium is not on the PATH")
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Opens a file or an address.

    The test fails on a script's error, a request elsewhere, a chart without its labels or key, or a
    column without its explanation.
    """
    window, faults = browser.new_context(viewport=LAPTOP), []
    window.set_default_timeout(20_000)

    def visit(where):
        page, address = window.new_page(), where if isinstance(where, str) else where.as_uri()
        home = (address.rsplit("/", 3)[0], "data:", "blob:")
        page.on("pageerror", faults.append)
        page.on("console", lambda said: "Security" in said.text and faults.append(said.text))
        page.on("request", lambda asked: asked.url.startswith(home) or faults.append(asked.url))
        page.goto(address)
        settle(page)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert not lacking(page)
        return page

    yield visit
    window.close()
    assert not faults
