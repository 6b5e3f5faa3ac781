"""`auto` on unlike simulators: `python -m unlike.run [--runs 200] [NAME...]`, from `benchmarks`.

All of them take about eight minutes of one core. All but the wandering ones run on any release.
"""

import argparse
import time
import warnings

import numpy as np

import epikol
from unlike import changing, hidden, kept_out, kinds
from unlike.scores import dying_out, scores

CASES = kinds.KINDS | {"town": kinds.TOWN} | changing.CHANGING | hidden.DEVELOPED
CASES |= kept_out.OWN | hidden.KEPT_OUT
TOTALS = {"superspreading": "cum_infections", "offspring": "total", "tracing": "total"}


def runs_of(name: str, count: int) -> tuple[epikol.Runs, epikol.Runs]:
    """The first so many of 200 runs to fit, and the replicates to score on."""
    if name in kept_out.OTHERS:
        training, test = kept_out.stored(name, "training"), kept_out.stored(name, "test")
    else:
        training, test = CASES[name].training(), CASES[name].test()
    return training.take(np.arange(count)), test


def row(name: str, count: int, method: str) -> tuple[float, ...]:
    """Print one simulator's scores, and return them."""
    training, test = runs_of(name, count)
    start = time.process_time()
    emulator = epikol.fit(training, method)
    seconds, found = time.process_time() - start, scores(emulator, test)
    cells = [name, *(f"{value:.3f}" for value in found), "yes" if emulator.warnings else "no"]
    cells += [f"{seconds:.0f} s", emulator.description.replace("\n", "; ")[:50]]
    if name in TOTALS:
        cells.append(f"chance of dying out off by {dying_out(emulator, test, TOTALS[name]):.3f}")
    print(f"| {' | '.join(cells)} |", flush=True)
    return found


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", default=[*CASES, *kept_out.OTHERS])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--method", default="auto")
    asked = parser.parse_args()
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    print("| simulator | distance | CRPS ratio | bands | peaks | warned | fit | chosen |")
    found = [row(name, asked.runs, asked.method)[:2] for name in asked.names]
    print("Geometric means: {:.3f} and {:.3f}".format(*np.exp(np.log(found).mean(axis=0))))


if __name__ == "__main__":
    main()
