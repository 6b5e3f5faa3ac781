"""How a campaign's speed grows with its jobs, and its cost per run with its size (3 minutes).

Targets: with runs of one second, two jobs are at least 1.8 times as fast as one; and a run costs
about the same in a campaign of 10,000 as in one of 1,000. Every run goes to a store on disk.
"""

import sys
import tempfile
import time
from pathlib import Path

import epikol

MODEL = """\
import time

def busy(scenario, seed):
    end = time.process_time() + 1
    while time.process_time() < end:
        pass
    return instant(scenario, seed)

def instant(scenario, seed):
    return scenario.assign(y=scenario["u"].cumsum())
"""


def seconds(function: str, runs: int, jobs: int = 1) -> float:
    """The time that a whole campaign takes, with the start of its workers."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.py").write_text(MODEL)
        study = {
            "simulator": {"kind": "python", "function": f"{folder / 'model.py'}:{function}"},
            "time": {"end": 100},
            "controls": {"u": {"min": 0.0, "max": 1.0}},
        }
        start = time.perf_counter()
        made = epikol.simulate(study, runs=runs, jobs=jobs, store=folder / "runs.store")
        assert len(made) == runs
        return time.perf_counter() - start


if __name__ == "__main__":
    shrink = 10 if "--quick" in sys.argv else 1
    seconds("instant", 3)  # imports
    one, two = (seconds("busy", 40 // shrink, jobs) for jobs in (1, 2))
    print(f"runs of one second: {one:.1f} s on one job, {two:.1f} s on two; ratio {one / two:.2f}")
    fixed = seconds("instant", 1)
    small, large = 1000 // shrink, 10_000 // shrink
    few, many = (1000 * (seconds("instant", n) - fixed) / (n - 1) for n in (small, large))
    print(
        f"cost per run after a start of {fixed:.1f} s: {few:.2f} ms in {small:,} runs, "
        f"{many:.2f} ms in {large:,}; ratio {many / few:.2f}"
    )
