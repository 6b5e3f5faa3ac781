"""Make docs/images/explorer.png from the demo. Needs the `test` extra, and chromium on PATH.

python docs/make_explorer_picture.py FOLDER, where FOLDER is what `epikol demo` wrote
"""

import sys
from pathlib import Path

from make_pictures import chromium, save

import epikol
from browser import settle
from epikol._views.explore.opening import opened
from epikol._views.explore.server import serving

LABELS = {
    "distancing": "Distancing",
    "infectious": "Infectious people",
    "severe": "Severe cases",
    "cum_infections": "Infections so far",
    "cum_deaths": "Deaths so far",
    "time": "day",
}


def make_picture(demo: Path) -> None:
    """The demo's plan, beside a scenario that is milder at first, with a second limit."""
    model, title = epikol.load(demo / "today.epikol"), "Distancing from today"
    opening = opened(model, plan=demo / "plan.csv", title=title, labels=LABELS)
    with chromium() as browser, serving(opening) as server:
        page = browser.new_page(viewport={"width": 1360, "height": 880}, device_scale_factor=1.25)
        page.goto(server.url)
        settle(page)
        page.click("#add-limit")
        page.get_by_label("Limit 2: figure").select_option("final value of")
        page.get_by_label("Limit 2: curve").select_option(LABELS["cum_deaths"])
        page.get_by_label("Limit 2: bound").fill("75")
        page.locator(".phase [type=number]").first.fill("0.35")
        page.click("h1")
        settle(page)
        save(page.screenshot(full_page=True), "explorer.png")


if __name__ == "__main__":
    make_picture(Path(sys.argv[1]))
