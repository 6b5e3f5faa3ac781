"""Table 1: error and training time against the number of runs, beside NN-ModL."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epikol._data.progress import Advance, progress
from epikol._data.runs import Runs
from epikol._data.types import Array
from epikol._paper import network
from epikol._paper.common import EMULATORS, TEST_SEED, draw, errors, fit_quietly, label, study_of
from epikol._paper.results import COLOURS, MARKERS, Results, legend, panels, printed

# The horizon and the step. In the stated five days, hardly anything happens.
SETTINGS = {"stated": (5, 0.05), "adjusted": (100, 1)}


@dataclass(frozen=True)
class Sizes:
    models: tuple[str, ...] = ("sir", "sird", "seird")
    runs: tuple[int, ...] = (25, 50, 100, 200, 500, 800, 1000, 2000, 5000, 10_000)
    network_runs: tuple[int, ...] = (25, 50, 100)
    iterations: tuple[int, ...] = (50, 100, 200)
    test: int = 100


QUICK = Sizes(runs=(25, 100), network_runs=(25,), iterations=(25, 50))


def run(results: Results, sizes: Sizes) -> str:
    """Write the table and its figures, and return the main numbers."""
    rows = []
    work = len(EMULATORS) * sum(sizes.runs) + 2 * len(sizes.network_runs) * max(sizes.iterations)
    with progress("Table 1", len(SETTINGS) * len(sizes.models) * work) as advance:
        for setting, model in product(SETTINGS, sizes.models):
            study = study_of({"kind": model, "r0": 2.0}, *SETTINGS[setting])
            test, case = draw(study, sizes.test, TEST_SEED), {"setting": setting, "model": model}
            for count in sizes.network_runs:
                trained = _network_rows(draw(study, count, 0), test, sizes.iterations, advance)
                rows += [case | row for row in trained]
            for count in sizes.runs:
                train = draw(study, count, 0)
                for method in EMULATORS:
                    rows.append(case | _emulator_row(method, train, test))
                    advance(count)
    table = _beside_published(pd.DataFrame(rows))
    results.table("table", table)
    results.figure("table_stacked", plot(table, "stacked"))
    results.figure("table_p_err", plot(table, "p_err"))
    results.figure("table_times", plot(table, "seconds"))
    return summary(table)


def _clocks() -> Array:
    """Wall time and processor time."""
    return np.array([time.perf_counter(), time.process_time()])


def _emulator_row(method: str, train: Runs, test: Runs) -> dict[str, Any]:
    start = _clocks()
    emulator = fit_quietly(train, method)
    seconds, cpu_seconds = _clocks() - start
    predicted = np.stack(list(emulator.mean(test.scenarios).values()), axis=1)
    return {
        "method": method,
        "runs": len(train),
        **errors(predicted, test),
        "seconds": seconds,
        "cpu_seconds": cpu_seconds,
        "warnings": " ".join(emulator.warnings),
    }


def _network_rows(
    train: Runs, test: Runs, iterations: tuple[int, ...], advance: Advance
) -> Iterator[dict[str, Any]]:
    """One training, read after each number of iterations. Reading it is not timed."""
    training, spent = network.train(train, seed=0), np.zeros(2)
    for done in range(1, max(iterations) + 1):
        start = _clocks()
        trained = next(training)
        spent += _clocks() - start
        advance(2)
        if done in iterations:
            yield {
                "method": "network",
                "runs": len(train),
                "iterations": done,
                **errors(trained(test["u"]), test),
                "seconds": spent[0],
                "cpu_seconds": spent[1],
                "jacobian_error": network.jacobian_error(trained, train["u"][:4]),
            }


def _beside_published(table: pd.DataFrame) -> pd.DataFrame:
    published = pd.read_csv(Path(__file__).with_name("published_table.csv"), comment="#")
    table = table.merge(published, how="left").astype({"iterations": "Int64"})
    return table[[*table.columns.drop("warnings"), "warnings"]]


def _longest_trained(table: pd.DataFrame) -> pd.DataFrame:
    most = table["iterations"].max()
    kept: pd.DataFrame = table[table["iterations"].fillna(most) == most]
    return kept


def summary(table: pd.DataFrame) -> str:
    """The stacked errors at a few sizes."""
    shown = _longest_trained(table)
    shown = shown[shown["runs"].isin([25, 100, 500, table["runs"].max()])]
    shown = shown.assign(method=shown["method"].map(label))
    keys = ["method", "runs"]
    ours = shown.pivot(index=keys, columns=["setting", "model"], values="stacked")
    paper = shown.assign(setting="paper").drop_duplicates([*keys, "model"])
    theirs = paper.pivot(index=keys, columns=["setting", "model"], values="paper_error")
    return (
        f"Stacked error, with NN-ModL after {table['iterations'].max()} iterations:\n"
        f"{printed(ours.join(theirs))}\nNN-ModL's Jacobian differs from finite differences by "
        f"at most {table['jacobian_error'].max():.0e} of its size."
    )


def plot(table: pd.DataFrame, column: str) -> Figure:
    """An error measure or the time against the number of runs, beside the published figures."""
    timed = column == "seconds"
    name = "training time, seconds" if timed else f"error, {column}"
    models, table = table["model"].unique(), _longest_trained(table)
    title = f"Table 1, with NN-ModL after {table['iterations'].max()} iterations"
    figure, axes = panels(title, len(SETTINGS), len(models), sharex=True, sharey="row")
    for ax, (setting, model) in zip(axes.flat, product(SETTINGS, models), strict=True):
        case = table[(table["setting"] == setting) & (table["model"] == model)]
        for method in case["method"].unique():
            own, colour = case[case["method"] == method], COLOURS[method]
            ax.loglog(
                own["runs"],
                own[column],
                c=colour,
                marker=MARKERS[method],
                ms=4,
                label=label(method),
            )
            ax.plot(own["runs"], own["paper_seconds" if timed else "paper_error"], ":", c=colour)
        ax.plot([], [], ":", color="0.3", label="as published")
        ax.set_title(f"{model.upper()}, {SETTINGS[setting][0]} days ({setting})", fontsize=10)
        ax.set(xlabel="training runs", ylabel=name)
        ax.label_outer()
    legend(figure, axes[0, 0])
    return figure
