"""Headless Chromium, for the tests, the explorer's benchmark and the pictures in the docs."""

import os
import shutil
from contextlib import contextmanager

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
MISSING = "there is no chromium on PATH; on Debian, run `apt-get install chromium`"
_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    if CHROMIUM is None:
        raise SystemExit(MISSING)
    root = hasattr(os, "geteuid") and os.geteuid() == 0  # for root it starts only without a sandbox
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=CHROMIUM, args=_QUIET, chromium_sandbox=not root
        )


def settle(page):
    """Wait until the explorer's curves and figures are those of its sliders."""
    page.wait_for_selector("body:not(.pending) #charts[aria-busy=false]")


def line_heights(page, output):
    """The values that the current line's two ends have on the screen, read against the axis."""
    return (
        page.locator(".plot")
        .nth(output)
        .evaluate("""plot => {
      const line = [...plot.querySelectorAll(".js-line")].at(-1);
      const height = plot.layout.height - plot.layout.margin.t - plot.layout.margin.b;
      const [low, high] = plot.layout.yaxis.range;
      const ends = [0, line.getTotalLength()].map((length) => line.getPointAtLength(length).y);
      return ends.map((y) => high - (y / height) * (high - low));
    }""")
    )


def drawn(page, output, scenario=0):
    """The line, and the band's lower and upper edges, in an output's chart. 0 is the current."""
    traces = page.locator(".plot").nth(output).evaluate("plot => plot.data.map(trace => trace.y)")
    band, line = traces[-2 * scenario - 2], traces[-2 * scenario - 1]
    return line, band[len(line) :][::-1], band[: len(line)]


def type_over(page, label, text):
    """Select what a field holds, and type key by key, with time for the page to answer each."""
    field = page.get_by_label(label, exact=True)
    field.focus()
    page.keyboard.press("ControlOrMeta+a")
    for count, key in enumerate(text, start=1):
        page.keyboard.press(key)
        page.wait_for_timeout(30)
        assert key == "." or field.input_value() == text[:count]


def barriers(page):
    """What axe-core finds in the way of a keyboard, a screen reader or weak sight."""
    found = Axe().run(page).response["violations"]
    return [(own["id"], own["impact"], own["nodes"][0]["html"][:100]) for own in found]
