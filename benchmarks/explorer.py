"""From a move in the explorer to the redrawn charts, against one Covasim run of the demo's size.

The clock is the browser's. It starts at a slider's input event, and stops after the first frame in
which all four charts show the new curves. The aim is a twentieth of a run, or less.
"""

import statistics
import sys
import time
from pathlib import Path

import numpy as np

import epikol
from epikol._demo.run import demo_runs
from epikol._views.explore.server import serving

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))

from browser import chromium, drawn, settle  # noqa: E402

MOVES = """async ([values, pause]) => {
  const slider = document.querySelector("[type=range]");
  const charts = document.getElementById("charts");
  let start;
  for (const value of values) {
    if (start) await new Promise((resume) => setTimeout(resume, pause));
    slider.value = value;
    start = performance.now();
    slider.dispatchEvent(new Event("input"));
  }
  await new Promise((resume) => {
    const done = () => charts.ariaBusy === "false" && (watcher.disconnect(), resume());
    const watcher = new MutationObserver(done);
    watcher.observe(charts, { attributes: true });
  });
  await new Promise((resume) => requestAnimationFrame(() => setTimeout(resume)));
  return (performance.now() - start) / 1000;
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


if __name__ == "__main__":
    emulator = epikol.load(sys.argv[1]) if sys.argv[1:] else epikol.fit(demo_runs("train"))
    run = covasim_seconds()
    print(f"one Covasim run: {run:.2f} s")
    levels = np.random.default_rng(0).integers(0, 80, 40) / 100
    with serving(emulator) as server, chromium() as browser:
        page = browser.new_page(viewport={"width": 1360, "height": 900})
        page.goto(server.url)
        settle(page)
        for pinned in (0, 3):
            for _ in range(pinned):
                page.click("#pin")
            page.wait_for_selector(f"tbody tr:nth-child({pinned + 1})")
            seconds = []
            for level in levels.tolist():
                seconds.append(page.evaluate(MOVES, [[level], 0]))
                settle(page)
            median, slow = np.quantile(seconds, [0.5, 0.9])
            print(
                f"a move, with {pinned} pinned: {median * 1000:.0f} ms, 1/{run / median:.0f} of a "
                f"run (nine in ten within {slow * 1000:.0f} ms)"
            )
        last = page.evaluate(MOVES, [levels.tolist(), 10])
        phases = [
            float(field.input_value()) for field in page.locator(".phase [type=number]").all()
        ]
        schedule = np.array(phases)[np.minimum(np.arange(101) // 20, 4)]
        expected = emulator.mean({"distancing": schedule})["infectious"][0]
        right = phases[0] == levels[-1] and np.allclose(drawn(page, 0)[0], expected)
        print(
            f"a burst of {len(levels)} moves: {'ends' if right else 'DOES NOT END'} on the last "
            f"one's curve, {last * 1000:.0f} ms after it"
        )
