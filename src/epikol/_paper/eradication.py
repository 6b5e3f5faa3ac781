"""The least time to eradication: when to switch the control on, given how strong it may be."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epikol._campaigns.design import design
from epikol._campaigns.simulate import simulate
from epikol._campaigns.study import Study
from epikol._data.errors import InputError
from epikol._data.model import Model
from epikol._data.prediction import Prediction
from epikol._data.progress import progress
from epikol._data.runs import Runs
from epikol._paper.common import (
    EMULATORS,
    FAST_SIR,
    best_plan,
    fit_quietly,
    label,
    notices,
    study_of,
)
from epikol._paper.results import COLOURS, MARKERS, Results, legend, panels, printed
from epikol._plans.problem.definition import Cost, Problem
from epikol._plans.problem.reduce import reduced, reported

PEOPLE = 2001
_ERADICATION = Cost(of="I", reduce="time_below", power=1, threshold=0.5 / PEOPLE)
# The paper's "step functions of different heights" can be read in two ways.
TRAININGS = {"two_levels": "steps between two levels", "from_zero": "steps up from zero"}
_LIMITS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.52, 0.55, 0.6, 0.7)


@dataclass(frozen=True)
class Sizes:
    """`limits` are values of u_max. The equations are cheap, and get `finer` ones as well."""

    runs: int = 10_000
    step: float = 0.01
    limits: tuple[float, ...] = _LIMITS
    finer: tuple[float, ...] = (*(i / 50 for i in range(36)), 0.51)


QUICK = Sizes(runs=150, step=0.1, finer=())


def run(results: Results, sizes: Sizes) -> str:
    """Write the optima and their figures, and return the main numbers."""
    simulator = FAST_SIR | {"integrator": "rk4"}
    study = study_of(simulator, 12, sizes.step, max=0.8, shape="step")
    limits, rows = sorted({*sizes.limits, *sizes.finer}), []
    work = 1 + len(TRAININGS) * len(EMULATORS) * (3 + len(sizes.limits))
    with progress("Eradication", work) as advance:
        for limit in limits:
            rows.append({"method": "equations", "training": ""} | _optimum(study, study, limit))
            advance(1 / len(limits))
        rows += [{"method": "constant", "training": ""} | row for row in _constant(study, limits)]
        for training in TRAININGS:
            train = _training_runs(study, training, sizes.runs)
            for method in EMULATORS:
                emulator, case = (
                    fit_quietly(train, method),
                    {"method": method, "training": training},
                )
                advance(3)
                for limit in sizes.limits:
                    rows.append(case | _optimum(emulator, study, limit))
                    advance(1)
    table = pd.DataFrame(rows)
    results.table("eradication", table)
    for training in TRAININGS:
        results.figure(f"eradication_{training}", plot(table, training))
    return f"{_as_stated()}\n{summary(table)}"


def _as_stated() -> str:
    """What becomes of the paper's own step and horizon."""
    try:
        study_of(FAST_SIR, 100, 1).mean({"u": 0})
    except InputError as error:
        return f"The stated Euler step fails: {str(error).split('. ')[0]}. RK4 is used instead."
    return "The stated Euler step keeps the compartments positive, but RK4 is used."


def _training_runs(study: Study, training: str, count: int) -> Runs:
    steps = design(study, count, 0, corners=False, pauses=False).controls["u"]
    if training == "from_zero":
        steps = np.where(steps == steps[:, :1], 0, steps)
    return simulate(study, scenarios={"u": steps})


def _optimum(model: Model, study: Study, limit: float) -> dict[str, Any]:
    """The model's best switch, what it expects of it, and what the equations make of it."""
    switch = {"min": 0, "max": limit, "shape": "switch"}
    plan = best_plan(model, Problem({"u": switch}, [_ERADICATION]))
    last = plan.phases["u"][-1]
    truth = _outcome(study.predict(plan.prediction.scenarios), 0)
    return {
        "u_max": limit,
        "switch_time": last.start if last.value == limit else np.nan,
        **_outcome(plan.prediction, 0),
        **{f"true_{name}": value for name, value in truth.items()},
        "warnings": notices(plan),
    }


def _constant(study: Study, limits: list[float]) -> Iterator[dict[str, Any]]:
    curves = study.predict({"u": np.outer(limits, np.ones(len(study.domain.time)))})
    for row, limit in enumerate(limits):
        outcome = _outcome(curves, row)
        truth = {f"true_{name}": value for name, value in outcome.items()}
        yield {"u_max": limit, "switch_time": 0.0, **outcome, **truth}


def _outcome(curves: Prediction, row: int) -> dict[str, float]:
    """The eradication time and the susceptible people then; NaN if it is past the horizon."""
    time = curves.time
    end = reported(_ERADICATION, reduced(_ERADICATION, curves["I"], time)[row], time)
    end = np.nan if end is None else end
    return {
        "eradication_time": end,
        "susceptibles": PEOPLE * np.interp(end, time, curves["S"][row]),
    }


def summary(table: pd.DataFrame) -> str:
    """Each plan's switch time and true eradication time."""
    shown = table[table["u_max"].isin(table.loc[table["method"] == "auto", "u_max"])]
    shown = shown.assign(method=shown["method"].map(label))
    lines = []
    for column, title in (
        ("switch_time", "Switch time"),
        ("eradication_time", "Eradication time that each model expects of its plan"),
        ("true_eradication_time", "Eradication time of that plan on the equations"),
    ):
        wide = shown.pivot_table(column, ["training", "method"], "u_max", sort=False)
        wide = wide.sort_index(axis=1).rename(columns="{:g}".format)
        lines += [f"{title}:", printed(wide, "{:.2f}")]
    return "\n".join(lines)


def plot(table: pd.DataFrame, training: str) -> Figure:
    """A row for each emulator: its optima against u_max, over those of the equations."""
    names = {
        "switch_time": "switch time",
        "eradication_time": "eradication time",
        "susceptibles": f"susceptibles left, of {PEOPLE:,}",
    }
    title = f"Fastest eradication, with emulators trained on {TRAININGS[training]}"
    figure, axes = panels(title, len(EMULATORS), 3, (3.4, 2.1), sharex=True, sharey="col")
    exact, constant = (table[table["method"] == name] for name in ("equations", "constant"))
    for row, method in zip(axes, EMULATORS, strict=True):
        own = table[(table["method"] == method) & (table["training"] == training)]
        colour, marker = COLOURS[method], MARKERS[method]
        for ax, column in zip(row, names, strict=True):
            ax.plot(exact["u_max"], exact[column], color="black", lw=1, label="equations")
            ax.plot(constant["u_max"], constant[column], "--", c="0.5", label="constant control")
            ax.plot(own["u_max"], own[column], marker, c=colour, mfc="none", label=label(method))
            if column != "switch_time":
                truth = own["u_max"], own[f"true_{column}"]
                ax.plot(*truth, "x", color="0.2", ms=4, label="its plan on the equations")
        row[0].set_ylabel(label(method))
    for top, bottom, name in zip(axes[0], axes[-1], names.values(), strict=True):
        top.set_title(name, fontsize=11)
        bottom.set_xlabel("$u_{max}$")
    legend(figure, *axes[:, 0], axes[0, 1])
    return figure
