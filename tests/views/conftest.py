import pytest
from matplotlib import pyplot

import epikol
from browser import CHROMIUM, MISSING, chromium
from epikol._views.explore.server import serving
from odd_runs import odd_runs


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def odd_model():
    return epikol.fit(odd_runs(), "history")


@pytest.fixture(scope="module")
def odd_url(odd_model):
    with serving(odd_model) as server:
        yield server.url


# Not for the whole session: while Playwright runs, no other test could start an event loop.
@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip(MISSING)
    with chromium() as started:
        yield started


@pytest.fixture
def visit(browser):
    """Open an address. The test fails if the page logs an error or asks for anything elsewhere."""
    context, errors, foreign = browser.new_context(), [], []
    context.set_default_timeout(120_000)

    def open_page(url, width=1300):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("pageerror", errors.append)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        own = (url, f"blob:{url}", "data:")
        page.on("request", lambda request: request.url.startswith(own) or foreign.append(request))
        page.goto(url)
        return page

    yield open_page
    context.close()
    assert (errors, foreign) == ([], [])
