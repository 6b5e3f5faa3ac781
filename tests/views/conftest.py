from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import districts as made
import epikol
from browser import CHROMIUM, MISSING, chromium
from epikol._api.emulator import world_of
from epikol._api.learning_curve import LearningCurve
from epikol._api.today import emulator_of
from epikol._data.notices import Notice
from epikol._views.explore.server import serving
from epikol._views.report import findings, page
from odd_runs import BEDS, CONTROL, NUMBER, REGION, SCRIPT, odd_problem, odd_runs


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def no_pictures(monkeypatch):
    """They take most of a report's time, and refitting on fewer runs takes most of the rest."""
    monkeypatch.setattr(page, "pictures", lambda _: {})
    monkeypatch.setattr(findings, "learning_curve", lambda _: LearningCurve((1,), (0.0,), ""))


@pytest.fixture(scope="session")
def odd_model():
    return epikol.fit(odd_runs(), "history")


@pytest.fixture(scope="session")
def odd_today(odd_model):
    """Calibrated to eight weeks of one run: an output itself, and the rises of a total."""
    run = odd_model.runs.take([2])
    weeks = pd.date_range("2024-10-07", periods=8, freq="7D")
    observed = {"week": weeks, CONTROL: run[CONTROL][0, :8], "$seen_{$": run[BEDS][0, :8]}
    observed["<i>new</i>"] = np.diff(run[SCRIPT][0, :8], prepend=np.nan)
    series = [
        {"column": "$seen_{$", "of": BEDS, "noise": "poisson"},
        {"column": "<i>new</i>", "of": SCRIPT, "reduce": "change"},
    ]
    today = epikol.calibrate(odd_model, pd.DataFrame(observed), {"observe": series})
    assert today.fits
    assert REGION in today.posterior
    return today


@pytest.fixture(scope="session")
def misfit(odd_today):
    """The same, with the verdict that no draw explains the data."""
    world = world_of(odd_today)
    today = replace(world.today, fits=False, warnings=("No draw explains '$seen_{$'.",))
    return emulator_of(replace(world, today=today))


@pytest.fixture(scope="session")
def distrusted(odd_today):
    """The same, on an emulator of which `fit` had a small doubt and a grave one."""
    world = world_of(odd_today)
    notices = "The runs never vary 'x'.", Notice("Do not trust this model.", "distrusted", "alarm")
    return emulator_of(replace(world, base=replace(world.base, warnings=notices)))


@pytest.fixture(scope="session")
def ruled_plan(odd_model):
    """A given rule under an uncertain covariate, which is quick to solve."""
    rule = {"shape": "trigger", "watch": BEDS, "min": 0.1, "max": 0.7}
    problem = odd_problem(400, confidence=0.6) | {
        "controls": {CONTROL: rule | {"on": 190, "off": 130, "high": 0.7}},
        "covariates": {NUMBER: {"min": 1.25, "max": 1.75}, REGION: "south"},
    }
    return epikol.optimize(odd_model, problem)


@pytest.fixture(scope="session")
def districts(outbreak_model):
    """Updated once."""
    seen = made.reports()
    return epikol.calibrate(outbreak_model, seen, made.SETUP, as_of="2025-03-12", draws=400).update(
        seen
    )


@pytest.fixture(scope="session")
def tiered(districts):
    """Given tiers on the reports of the largest district."""
    return epikol.optimize(districts.place(made.BIG), made.problem(made.TIERS | {"shape": "tiers"}))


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
    context.set_default_timeout(60_000)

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
