"""Make the pictures in docs/images from the demo. Needs the `test` extra, and chromium on PATH.

python docs/make_pictures.py [THE DEMO'S FOLDER]
"""

import io
import sys
import tempfile
from pathlib import Path

from PIL import Image

import epikol
from epikol._demo.run import run_demo
from epikol._views.explore.opening import opened
from epikol._views.explore.server import serving

DOCS = Path(__file__).parent
sys.path.append(str(DOCS.parent / "tests"))

from browser import chromium, settle  # noqa: E402

LABELS = {
    "distancing": "Distancing",
    "infectious": "Infectious people",
    "severe": "Severe cases",
    "cum_infections": "Infections so far",
    "cum_deaths": "Deaths so far",
    "time": "day",
}


def save(screenshot: bytes, name: str) -> None:
    """With a palette, which makes the file far smaller."""
    (DOCS / "images").mkdir(exist_ok=True)
    image = Image.open(io.BytesIO(screenshot)).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE).save(
        DOCS / "images" / name, optimize=True
    )


def make_pictures(demo: Path) -> None:
    """The opening of the report; and the explorer, with the plan beside a milder scenario."""
    today, plan = epikol.load(demo / "today.epikol"), demo / "plan.csv"
    labels = {name: label.lower() for name, label in LABELS.items()} | {
        "severe": "hospital beds in use",
        "infectious": "number of infectious people",
    }
    title, report = "How much distancing from Monday?", demo / "committee.html"
    epikol.report(today, report, plan=plan, title=title, labels=labels)
    opening = opened(today, plan=plan, title="Distancing from today", labels=LABELS)
    with chromium() as browser, serving(opening) as server:
        page = browser.new_page(viewport={"width": 980, "height": 900}, device_scale_factor=1.25)
        page.goto(report.resolve().as_uri())
        fan = page.locator("#calibration figure").nth(1).bounding_box()
        clip = {"x": 0, "y": 0, "width": 980, "height": fan["y"] + fan["height"] + 20}
        save(page.screenshot(clip=clip, full_page=True), "report.png")

        page.set_viewport_size({"width": 1360, "height": 880})
        page.goto(server.url)
        settle(page)
        page.locator(".phase [type=number]").first.fill("0.35")
        page.click("h1")
        settle(page)
        save(page.screenshot(full_page=True), "explorer.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if not sys.argv[1:]:
            list(run_demo(Path(scratch)))
        make_pictures(Path(sys.argv[1] if sys.argv[1:] else scratch))
