"""`auto` on every unlike simulator: `python -m unlike.run [NAME...]`, from `benchmarks`.

It takes about ten minutes. Only public names are used, so that it runs on any release.
"""

import sys
import time
import warnings

import numpy as np

import epikol
from unlike import kept_out, kinds
from unlike.scores import dying_out, replicates, scores

TOTALS = {"superspreading": "cum_infections", "offspring": "total"}


def coverage(emulator: epikol.Emulator, test: epikol.Runs) -> float:
    """Of the 90 % bands, where the mean count is 10 or more."""
    scenarios, actual = replicates(test)
    bands, shares = emulator.predict(scenarios), []
    for name, values in actual.items():
        inside = (bands.lower[name][:, None] <= values) & (values <= bands.upper[name][:, None])
        shares.append(inside.mean(axis=1)[values.mean(axis=1) >= 10].mean())
    return np.mean(shares)


def runs_of(name: str) -> tuple[epikol.Runs, epikol.Runs]:
    if name in kept_out.OTHERS:
        return kept_out.stored(name, "training"), kept_out.stored(name, "test")
    case = (kinds.KINDS | {"town": kinds.TOWN} | kept_out.OWN)[name]
    return case.training(), case.test()


def main() -> None:
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    print("| simulator | distance | CRPS ratio | coverage | warned | fit | chosen |")
    for name in sys.argv[1:] or [*kinds.KINDS, "town", *kept_out.OWN, *kept_out.OTHERS]:
        training, test = runs_of(name)
        start = time.perf_counter()
        emulator = epikol.fit(training)
        seconds = time.perf_counter() - start
        cells = [f"{value:.2f}" for value in (*scores(emulator, test), coverage(emulator, test))]
        cells += ["yes" if emulator.warnings else "no", f"{seconds:.0f} s"]
        cells.append(emulator.description.replace("\n", "; ")[:70])
        if name in TOTALS:
            cells.append(
                f"error in the chance of dying out {dying_out(emulator, test, TOTALS[name]):.3f}"
            )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
