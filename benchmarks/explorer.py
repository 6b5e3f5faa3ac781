"""From a move in the explorer to the redrawn charts, against one Covasim run of the demo's size.

The clock is the browser's. It starts at a slider's input event, and stops after the first frame in
which all the charts show the new curves. The aim is a twentieth of a run, or less. The shares of
the limits and the differences follow in a pause, and are timed too.

python benchmarks/explorer.py [THE DEMO'S MODEL]
"""

import statistics
import sys
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import Page

import epikol
from epikol._demo.run import demo_runs
from epikol._views.explore.server import serving

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))

from browser import chromium, drawn, settle  # noqa: E402

COUNT = 20
BUSY_MS = 450  # after a move, the server is then at work on that move's differences
# The seconds from the last of some moves until its curves, shares and differences are shown.
MOVES = """async ([values, pause]) => {
  const slider = document.querySelector("[type=range]");
  let start;
  for (const value of values) {
    if (start) await new Promise((resume) => setTimeout(resume, pause));
    slider.value = value;
    start = performance.now();
    slider.dispatchEvent(new Event("input"));
  }
  const seconds = [];
  for (const done of ["#charts[aria-busy=false]", "body:not(.unjudged)", "body:not(.pending)"]) {
    await new Promise((resume) => {
      const check = () => document.querySelector(done) && (watcher.disconnect(), resume());
      const watcher = new MutationObserver(check);
      watcher.observe(document.body, { subtree: true, attributeFilter: ["class", "aria-busy"] });
      check();
    });
    await new Promise((resume) => requestAnimationFrame(() => setTimeout(resume)));
    seconds.push((performance.now() - start) / 1000);
  }
  return seconds;
}"""


def covasim_seconds() -> float:
    """The median time of one run, after the first has compiled Covasim's code."""
    study, seconds = epikol.read_study(ROOT / "examples/covasim/study.toml"), []
    scenario = study.domain.scenarios({"distancing": 0.3})
    for seed in range(4):
        start = time.perf_counter()
        study.sample(scenario, 1, seed=seed)
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds[1:])


def time_moves(page: Page, name: str, moves: list[list[float]], run: float) -> None:
    """Each item of `moves` has the slider's values, `BUSY_MS` apart. The last one is timed."""
    settle(page)
    seconds = np.array([page.evaluate(MOVES, [values, BUSY_MS]) for values in moves])
    curves, shares, differences = np.median(seconds, axis=0)
    print(
        f"a move, {name}: {curves * 1000:.0f} ms, 1/{run / curves:.0f} of a run (nine in ten "
        f"within {np.quantile(seconds[:, 0], 0.9) * 1000:.0f} ms); the shares after "
        f"{shares:.2f} s, and all figures after {differences:.2f} s"
    )


def pin(page: Page, count: int) -> None:
    """Pin until there are so many."""
    for rows in range(page.locator("tbody tr").count(), count + 1):
        page.click("#pin")
        page.wait_for_selector(f"tbody tr:nth-child({rows + 1})")


if __name__ == "__main__":
    emulator = epikol.load(sys.argv[1]) if sys.argv[1:] else epikol.fit(demo_runs("train"))
    run = covasim_seconds()
    print(f"one Covasim run: {run:.2f} s")
    levels = np.random.default_rng(0).integers(0, 80, (COUNT, 2)) / 100
    with serving(emulator) as server, chromium() as browser:
        page = browser.new_page(viewport={"width": 1360, "height": 900})
        page.goto(server.url)
        page.select_option("#limit-of", "severe")
        page.fill("#limit-max", "150")
        time_moves(page, "with none pinned", levels[:, :1].tolist(), run)
        pin(page, 3)
        time_moves(page, "with 3 pinned", levels[:, :1].tolist(), run)
        time_moves(page, "while the last one's differences are worked out", levels.tolist(), run)

        last = page.evaluate(MOVES, [levels.ravel().tolist(), 10])[0]
        phases = [
            float(field.input_value()) for field in page.locator(".phase [type=number]").all()
        ]
        schedule = np.array(phases)[np.minimum(np.arange(101) // 20, 4)]
        expected = emulator.mean({"distancing": schedule})["infectious"][0]
        right = phases[0] == levels[-1, -1] and np.allclose(drawn(page, 0)[0], expected)
        print(
            f"a burst of {levels.size} moves: {'ends' if right else 'DOES NOT END'} on the last "
            f"one's curve, {last * 1000:.0f} ms after it"
        )

        page.get_by_label("Phases of").select_option("a rule")
        places = np.linspace(60, 90, COUNT).round()[:, None]  # on the slider of its threshold
        time_moves(page, "of a rule's threshold, with 3 pinned", places.tolist(), run)
