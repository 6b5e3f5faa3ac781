"""Running experiments by name."""

import time
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from epikol._data.errors import InputError, suggestion
from epikol._files.atomic import make_folder
from epikol._paper.results import Results

# Each is a module here, with `Sizes` (the paper's by default), `QUICK` and `run(results, sizes)`.
EXPERIMENTS = ("kernels", "table", "eradication", "quadratic")


def run_paper(name: str | None, out: Path, *, quick: bool) -> Iterator[str]:
    """Run one experiment or all, and yield what to tell the user after each."""
    if name is not None and name not in EXPERIMENTS:
        raise InputError(f"There is no experiment {name!r}. {suggestion(name, EXPERIMENTS)}")
    make_folder(out)
    for each in [name] if name else EXPERIMENTS:
        experiment, results = import_module(f"epikol._paper.{each}"), Results(out, quick)
        start, cpu_start = time.perf_counter(), time.process_time()
        summary = experiment.run(results, experiment.QUICK if quick else experiment.Sizes())
        yield (
            f"{each}{', at small sizes' if quick else ''}\n{summary}\n"
            f"Took {time.perf_counter() - start:,.0f} s ({time.process_time() - cpu_start:,.0f} s "
            f"of processor time). Wrote to {out}: {', '.join(results.written)}"
        )
