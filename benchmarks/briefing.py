"""The size of a report of 52 places, and the time to open it. The aims are 5 MB and 2 s.

Without a model file, the places are the demo's four districts, thirteen times over. The clock is
the browser's, from the request to the first frame after every picture has loaded.

python benchmarks/briefing.py [A MODEL OF MANY PLACES]
"""

import statistics
import sys
import tempfile
import tomllib
from pathlib import Path

import pandas as pd

import epikol
from epikol._demo.run import demo_runs

ROOT = Path(__file__).parents[1]
DEMO = ROOT / "src/epikol/_demo"
sys.path.append(str(ROOT / "tests"))

from browser import barriers, chromium  # noqa: E402

DRAWN = """() => new Promise((done) =>
  requestAnimationFrame(() => setTimeout(() => done(performance.now() / 1000))))"""


def copies(name: str) -> pd.DataFrame:
    """One of the demo's tables, with each district under thirteen names."""
    table = pd.read_csv(DEMO / name)
    return pd.concat(table.assign(district=table["district"] + f" {i}") for i in range(13))


def many_districts() -> epikol.Emulator:
    setup = tomllib.loads((DEMO / "districts.toml").read_text())
    setup["places"]["table"] = copies("district_sizes.csv").to_dict("list")
    return epikol.calibrate(epikol.fit(demo_runs("train")), copies("districts.csv"), setup)


if __name__ == "__main__":
    model = epikol.load(sys.argv[1]) if sys.argv[1:] else many_districts()
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        epikol.report(model, out := Path(folder) / "report.html")
        seconds = []
        for _ in range(5):
            page = browser.new_page()  # each has a cache of its own
            page.goto(out.as_uri())
            seconds.append(page.evaluate(DRAWN))
        print(f"{page.locator('.places li').count()} places: {out.stat().st_size / 1e6:.2f} MB")
        print(f"opens in {statistics.median(seconds):.2f} s, and at most {max(seconds):.2f} s")
        print(f"findings of axe-core: {barriers(page)}")
