"""The kernel study: every kernel with both methods, over many training sets."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import pandas as pd

from epikol._campaigns.design import design
from epikol._campaigns.schedules import FAMILIES
from epikol._data.progress import Advance, progress
from epikol._data.runs import Runs
from epikol._fitting.fit import METHODS
from epikol._fitting.invariants import Invariants
from epikol._fitting.method import Options
from epikol._paper.common import (
    MEASURES,
    TEST_SEED,
    VALIDATION_SEED,
    draw,
    errors,
    label,
    study_of,
)
from epikol._paper.kernel_figures import plot_boxes, plot_families, plot_sweep
from epikol._paper.results import Results, printed
from epikol.kernels._spec import parse_kernel

_PAPER_METHODS = ("map", "derivative")
_AUTO_WORK = 20  # an `auto` fit takes about as long as this many of the others


@dataclass(frozen=True)
class Grid:
    """Values to try for a kernel's length scale or depth, and for its other parameter."""

    name: str
    in_paper: bool
    spec: str
    scales: tuple[float, ...]
    shapes: tuple[float | None, ...] = (None,)


_MATERN = "matern:length_scale={scale},nu={shape}"
_QUADRATIC = "rational_quadratic:length_scale={scale},alpha={shape}"
GRIDS = (
    Grid("Matérn", True, _MATERN, (0.1, 0.3, 1), (0.01, 0.05, 0.1)),
    Grid("Matérn", False, _MATERN, (1, 3, 10, 30, 100), (0.5, 1.5, 2.5)),
    Grid("RBF", True, "rbf:length_scale={scale}", (0.01, 0.05, 0.1)),
    Grid("RBF", False, "rbf:length_scale={scale}", (0.3, 1, 2, 3, 5, 10, 30)),
    Grid("rational quadratic", True, _QUADRATIC, (0.01, 0.1, 1), (0.01, 0.05, 0.1)),
    Grid("rational quadratic", False, _QUADRATIC, (1, 2, 3, 10, 30), (0.01, 0.1, 1)),
    Grid("NTK, ReLU", True, "ntk:activation=relu,hidden_layers={scale}", (2, 3, 4)),
    Grid("NTK, sigmoid", True, "ntk:activation=sigmoid,hidden_layers={scale}", (2, 3, 4)),
)


@dataclass(frozen=True)
class Sizes:
    models: tuple[str, ...] = ("sis", "sir", "seird")
    sets: int = 20
    sweep_sets: int = 3
    runs: int = 500
    test: int = 100


QUICK = Sizes(sets=3, sweep_sets=1, runs=200, test=40)


def run(results: Results, sizes: Sizes) -> str:
    """Write the sweep, the comparison and their figures, and return the main numbers.

    The sweep is scored on schedules of its own, so that no kernel is picked on the test set.
    """
    swept: list[dict[str, Any]] = []
    compared: list[dict[str, Any]] = []
    points = sum(len(grid.scales) * len(grid.shapes) for grid in GRIDS)
    work = 2 * points * sizes.sweep_sets + (2 * (len(GRIDS) + 1) + _AUTO_WORK) * sizes.sets
    with progress("Kernels", len(sizes.models) * work) as advance:
        for model in sizes.models:
            study = study_of({"kind": model, "r0": 4.0}, 100, 1)
            sets = [draw(study, sizes.runs, seed) for seed in range(sizes.sets)]
            validation = draw(study, sizes.test, VALIDATION_SEED)
            own = list(_sweep(sets[: sizes.sweep_sets], validation, advance))
            swept += [{"model": model} | row for row in own]
            rows = _compare(sets, draw(study, sizes.test, TEST_SEED), pd.DataFrame(own), advance)
            compared += [{"model": model} | row for row in rows]
    table, sweep, families = pd.DataFrame(compared), pd.DataFrame(swept), _families()
    results.table("kernels", table)
    results.table("kernels_sweep", sweep)
    results.table("kernels_families", families)
    for measure in MEASURES:
        results.figure(f"kernels_{measure}", plot_boxes(table, measure))
    results.figure("kernels_sweep", plot_sweep(sweep))
    results.figure("kernels_families", plot_families(families))
    return summary(table)


def _scored(method: str, spec: str, sets: list[Runs], test: Runs) -> Iterator[dict[str, Any]]:
    """A row for each training set. Only the mean is needed, so no bands are fitted."""
    options = Options(parse_kernel(spec) if spec else None, seed=0)
    for number, train in enumerate(sets):
        fitted = METHODS[method](train, options, Invariants.of(train))
        scores = errors(fitted.predictor(test.scenarios), test)
        yield {"spec": spec, "set": number, **scores, "warnings": " ".join(fitted.warnings)}


def _sweep(sets: list[Runs], validation: Runs, advance: Advance) -> Iterator[dict[str, Any]]:
    for method, grid in product(_PAPER_METHODS, GRIDS):
        for scale, shape in product(grid.scales, grid.shapes):
            case = {"method": method, "kernel": grid.name, "in_paper": grid.in_paper}
            spec = grid.spec.format(scale=scale, shape=shape)
            for row in _scored(method, spec, sets, validation):
                yield case | {"scale": scale, "shape": shape} | row
                advance(1)


def contenders(sweep: pd.DataFrame) -> dict[str, str]:
    """From one method's sweep: each kernel's best in the paper's range, and its best of all.

    The NTKs keep two hidden layers, as in the paper's box plots.
    """
    specs = {"linear": "linear"}
    for name in sweep["kernel"].unique():
        own = sweep[sweep["kernel"] == name]
        if name.startswith("NTK"):
            specs[name] = own["spec"].iloc[0]
        else:
            for title, rows in ((name, own[own["in_paper"]]), (f"{name}, tuned", own)):
                specs[title] = str(rows.groupby("spec")["stacked"].median().idxmin())
    return specs


def _compare(
    sets: list[Runs], test: Runs, sweep: pd.DataFrame, advance: Advance
) -> Iterator[dict[str, Any]]:
    for method in _PAPER_METHODS:
        for name, spec in contenders(sweep[sweep["method"] == method]).items():
            for row in _scored(method, spec, sets, test):
                yield {"method": method, "kernel": name} | row
                advance(1)
    for row in _scored("auto", "", sets, test):
        yield {"method": "auto", "kernel": "chosen by auto"} | row
        advance(_AUTO_WORK)


def _families() -> pd.DataFrame:
    """A few schedules of each family."""
    studies = {name: study_of({"kind": "sir"}, 100, 1, shape=name) for name in FAMILIES}
    return pd.concat(
        design(study, 3, 0, corners=False, pauses=False).to_frame().assign(family=name)
        for name, study in studies.items()
    )


def summary(table: pd.DataFrame) -> str:
    """The medians over the training sets."""
    medians = table.assign(method=table["method"].map(label)).pivot_table(
        MEASURES, ["method", "kernel"], "model", "median", sort=False
    )
    return f"Median error over {table['set'].nunique()} training sets:\n{printed(medians)}"
