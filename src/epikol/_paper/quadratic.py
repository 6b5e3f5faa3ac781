"""The quadratic cost: plans from the equations and from emulators, priced on the equations."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from epikol._campaigns.study import Study
from epikol._data.model import Model
from epikol._data.progress import progress
from epikol._paper.common import (
    EMULATORS,
    FAST_SIR,
    best_plan,
    draw,
    fit_quietly,
    label,
    notices,
    study_of,
)
from epikol._paper.results import COLOURS, MARKERS, Results, legend, panels, printed
from epikol._plans.plan import Plan
from epikol._plans.problem.definition import Problem
from epikol._plans.problem.reduce import reduced

# The simulator, and how the cost is taken over time.
SETTINGS: dict[str, tuple[Mapping[str, object], str]] = {
    "stated": ({"kind": "sir", "r0": 4.0, "gamma": 0.05, "i0": 0.01}, "integral"),
    "adjusted": (FAST_SIR, "mean"),
}
_WEIGHTS = (  # C_I and C_u
    *((1.0, c_u) for c_u in (1.0, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)),
    *((c_i, 0.1) for c_i in (1e-3, 1e-2, 0.1, 10.0, 100.0, 1000.0)),
)
_CASE = ["setting", "phases", "c_i", "c_u"]


@dataclass(frozen=True)
class Sizes:
    phases: tuple[int, ...] = (5, 10, 20)
    weights: tuple[tuple[float, float], ...] = _WEIGHTS
    runs: int = 800


QUICK = Sizes(phases=(5,), weights=((1.0, 0.1), (1.0, 1e-3), (1.0, 1e-5), (100.0, 0.1)), runs=200)


def run(results: Results, sizes: Sizes) -> str:
    """Write the plans, their costs and the figures, and return the main numbers."""
    costs, plans = [], []
    work = len(SETTINGS) * len(sizes.phases) * (1 + len(EMULATORS)) * len(sizes.weights)
    with progress("Quadratic cost", work) as advance:
        for setting, phases in product(SETTINGS, sizes.phases):
            simulator, reduce = SETTINGS[setting]
            study = study_of(simulator, 5, 0.05, max=0.8, shape="phases", phases=phases)
            train = draw(study, sizes.runs, 0)
            for method in ("equations", *EMULATORS):
                model: Model = study if method == "equations" else fit_quietly(train, method)
                for c_i, c_u, plan in _plans(model, phases, reduce, sizes.weights):
                    case = dict(zip(_CASE, (setting, phases, c_i, c_u), strict=True), method=method)
                    costs.append(case | _priced(plan, study, c_i, c_u))
                    plans += [
                        case | {"start": phase.start, "end": phase.end, "u": phase.value}
                        for phase in plan.phases["u"]
                    ]
                    advance(1)
    table, schedules = pd.DataFrame(costs), pd.DataFrame(plans)
    # In each case the equations come first.
    excess = table["true_cost"] / table.groupby(_CASE)["true_cost"].transform("first") - 1
    table.insert(len(table.columns) - 1, "excess", excess)
    results.table("quadratic", table)
    results.table("quadratic_plans", schedules)
    for setting in SETTINGS:
        results.figure(f"quadratic_costs_{setting}", plot_costs(table[table["setting"] == setting]))
        for phases in sizes.phases:
            own = schedules[(schedules["setting"] == setting) & (schedules["phases"] == phases)]
            results.figure(f"quadratic_plans_{setting}_{phases}", plot_plans(own))
    return summary(table)


def _plans(
    model: Model, phases: int, reduce: str, weights: tuple[tuple[float, float], ...]
) -> Iterator[tuple[float, float, Plan]]:
    """Only the ratio of the weights shapes a plan, so each ratio is solved once."""
    solved: dict[float, Plan] = {}
    for c_i, c_u in weights:
        if (ratio := _ratio(c_i, c_u)) not in solved:
            cost = [
                {"of": name, "reduce": reduce, "power": 2, "weight": weight}
                for name, weight in (("I", 1.0), ("u", ratio))
            ]
            problem = Problem({"u": {"min": 0, "max": 0.7, "phases": phases, "step": 0}}, cost)
            solved[ratio] = best_plan(model, problem)
        yield c_i, c_u, solved[ratio]


def _ratio(c_i: float, c_u: float) -> float:
    return float(f"{c_u / c_i:.12g}")


def _priced(plan: Plan, study: Study, c_i: float, c_u: float) -> dict[str, Any]:
    """The cost that the plan's own model expects, and its cost on the equations."""
    costs: dict[str, Any] = {}
    truth = study.predict(plan.prediction.scenarios)
    for name, curves in (("predicted_cost", plan.prediction), ("true_cost", truth)):
        infected, effort = (reduced(c, curves[c.of], curves.time)[0] for c in plan.problem.cost)
        costs[name] = c_i * infected + c_u * effort
    return costs | {"warnings": notices(plan)}


def summary(table: pd.DataFrame) -> str:
    """How much dearer the emulators' plans are."""
    own = table[table["method"] != "equations"]
    own = own.assign(method=own["method"].map(label), excess=100 * own["excess"])
    spread = own.groupby(["setting", "phases", "method"], sort=False)["excess"]
    return (
        "True cost of the emulators' plans above that of the equations' plan, in per cent, over "
        f"the pairs of weights:\n{printed(spread.agg(['min', 'median', 'max']), '{:.3f}')}"
    )


def plot_costs(table: pd.DataFrame) -> Figure:
    """For one setting: the true costs against each weight, and their excess against the ratio."""
    counts, setting = table["phases"].unique(), table["setting"].iloc[0]
    title = f"Each plan's cost on the true equations ({setting} setting)"
    figure, axes = panels(title, len(counts), 3, (3.6, 2.5), sharex="col", sharey="col")
    for (by_c_i, by_c_u, by_ratio), phases in zip(axes, counts, strict=True):
        for method in table["method"].unique():
            own = table[(table["phases"] == phases) & (table["method"] == method)]
            style = {"color": COLOURS[method], "marker": MARKERS.get(method), "fillstyle": "none"}
            line = "-" if method == "equations" else ""
            for ax, varied, held, at in ((by_c_i, "c_i", "c_u", 0.1), (by_c_u, "c_u", "c_i", 1)):
                costs = own[own[held] == at].groupby(varied)["true_cost"].first()
                ax.loglog(costs, linestyle=line, label=label(method), **style)
            excess = own.groupby(list(map(_ratio, own["c_i"], own["c_u"])))["excess"].first()
            by_ratio.semilogx(100 * excess, linewidth=1, **style)
        by_c_i.set_ylabel(f"{phases} phases: cost")
        by_ratio.set_ylabel("above the equations', %")
        by_ratio.set_yscale("symlog", linthresh=0.01)
    for ax, name in zip(
        axes[-1], ("$C_I$, with $C_u$ = 0.1", "$C_u$, with $C_I$ = 1", "$C_u / C_I$"), strict=True
    ):
        ax.set_xlabel(name)
    legend(figure, axes[0, 0])
    return figure


def plot_plans(plans: pd.DataFrame) -> Figure:
    """For one setting and number of phases: the plans for each pair of weights."""
    pairs, first = plans.groupby(["c_i", "c_u"], sort=False), plans.iloc[0]
    title = f"Best plans in {first['phases']} phases ({first['setting']} setting)"
    columns = min(len(pairs), 5)
    figure, axes = panels(title, -(-len(pairs) // columns), columns, (2.4, 2), sharey=True)
    for ax, ((c_i, c_u), pair) in zip(axes.flat, pairs, strict=False):
        for method, own in pair.groupby("method", sort=False):
            style = {"lw": 4, "alpha": 0.3} if method == "equations" else {"lw": 1.2}
            edges, colour = [*own["start"], own["end"].max()], COLOURS[str(method)]
            ax.stairs(own["u"], edges, baseline=None, ec=colour, label=label(str(method)), **style)
        ax.set_title(f"$C_I$ = {c_i:g}, $C_u$ = {c_u:g}", fontsize=10)
        ax.set(xlabel="time", ylim=(-0.03, 0.73))
    for ax in axes[:, 0]:
        ax.set_ylabel("control u")
    for ax in axes.flat[len(pairs) :]:
        ax.remove()
    legend(figure, axes[0, 0])
    return figure
