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


def save(screenshot: bytes, name: str) -> None:
    """With a palette, which makes the file far smaller."""
    (DOCS / "images").mkdir(exist_ok=True)
    image = Image.open(io.BytesIO(screenshot)).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE).save(
        DOCS / "images" / name, optimize=True
    )


def make_pictures(demo: Path) -> None:
    """The briefing; and the explorer, with the plan beside a milder scenario."""
    opening = opened(epikol.load(demo / "today.epikol"), plan=demo / "plan.csv")
    with chromium() as browser, serving(opening) as server:
        page = browser.new_page(viewport={"width": 1152, "height": 900}, device_scale_factor=1.25)
        page.goto((demo / "report.html").resolve().as_uri())
        box = page.locator("#answer").bounding_box()
        clip = {"x": 0, "y": 0, "width": 1152, "height": box["y"] + box["height"] + 12}
        save(page.screenshot(clip=clip), "report.png")

        page.set_viewport_size({"width": 1360, "height": 1000})
        page.goto(server.url)
        settle(page)
        for week in range(2):  # the ban starts two weeks later
            page.locator(".calendar").nth(1).get_by_role("switch").nth(week).click()
        page.click("h1")
        settle(page)
        save(page.screenshot(), "explorer.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if not sys.argv[1:]:
            list(run_demo(Path(scratch)))
        make_pictures(Path(sys.argv[1] if sys.argv[1:] else scratch))
