"""How good the plans are, each costed on the true model and not on the emulator that chose it.

    python benchmarks/plans.py [equations quadratic eradication hidden covasim verified rule]

The last three make about 700 runs of Covasim; most are kept in the temporary folder.
"""

import sqlite3
import sys
import tempfile
import tomllib
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

import epikol
from epikol._demo.run import demo_runs
from epikol._plans.problem.reduce import reduced
from own_models import AGE_CONTROLS, AGE_TIME, age_structured, age_structured_runs

ROOT = Path(__file__).parents[1]
QUADRATIC = pd.read_csv(ROOT / "tests/files/quadratic_reference.csv")
ERADICATION = pd.read_csv(ROOT / "tests/files/eradication_reference.csv")
COVASIM, BEDS = ROOT / "examples/covasim/study.toml", ROOT / "examples/covasim/problem.toml"
STORE = Path(tempfile.gettempdir()) / "epikol-plans" / "covasim.store"


def sir(end: float, step: float, integrator: str, shape: str) -> epikol.Study:
    """The paper's model for both of its control problems."""
    rates = {"r0": 2.0, "gamma": 5.0, "i0": 1 / 2001}
    return epikol.read_study(
        {
            "simulator": {"kind": "sir", "integrator": integrator, **rates},
            "time": {"end": end, "step": step},
            "controls": {"u": {"min": 0.0, "max": 0.7, "shape": shape}},
        }
    )


def true_cost(plan: epikol.Plan, truth) -> float:
    """The plan's cost on the true model."""
    actual = truth.predict(plan.prediction.scenarios)
    return sum(c.weight * reduced(c, actual[c.of][0], actual.time) for c in plan.problem.cost)


def quadratic(runs: int | None = 100) -> None:
    truth = sir(5, 0.05, "euler", "mixed")
    model = epikol.fit(epikol.simulate(truth, runs=runs)) if runs else truth
    excess = []
    for row in QUADRATIC.itertuples():
        problem = epikol.Problem(
            controls={"u": {"min": 0, "max": 0.7, "phases": row.phases, "step": 0}},
            cost=[
                {"of": of, "reduce": "mean", "power": 2, "weight": weight}
                for of, weight in (("I", row.c_i), ("u", row.c_u))
            ],
        )
        excess.append(true_cost(epikol.optimize(model, problem), truth) / row.cost - 1)
    worst = QUADRATIC.iloc[int(np.argmax(excess))]
    print(
        f"quadratic on {f'auto, {runs} runs' if runs else 'the equations'}: at most "
        f"{max(excess):.3%} above the reference ({worst.phases:g} phases, C_u = {worst.c_u:g})"
    )


def eradication(runs: int | None = 200) -> None:
    truth = sir(12, 0.01, "rk4", "step")
    model = epikol.fit(epikol.simulate(truth, runs=runs)) if runs else truth
    excess = {}
    for row in ERADICATION[ERADICATION.u_max > 0].itertuples():
        problem = epikol.Problem(
            controls={"u": {"min": 0, "max": row.u_max, "shape": "switch"}},
            cost=[{"of": "I", "reduce": "time_below", "threshold": 0.5 / 2001}],
        )
        excess[row.u_max] = (
            true_cost(epikol.optimize(model, problem), truth) / row.eradication_time - 1
        )
    print(
        f"eradication on {f'auto, {runs} runs' if runs else 'the equations'}, above the best time:",
        ", ".join(f"{u_max}: {share:.2%}" for u_max, share in excess.items()),
    )


def equations() -> None:
    quadratic(None)
    eradication(None)


class AgeStructured:
    """The model with hidden state, as something to solve on."""

    domain = epikol.Runs.from_arrays(
        AGE_TIME,
        controls=(
            ends := {k: np.outer(v, np.ones_like(AGE_TIME)) for k, v in AGE_CONTROLS.items()}
        ),
        outputs=age_structured(**ends),
    ).domain

    def mean(self, scenarios):
        return age_structured(**scenarios.controls)

    def sample(self, scenarios, draws=100, *, seed=0):
        return {name: v[:, None].repeat(draws, 1) for name, v in self.mean(scenarios).items()}

    def predict(self, scenarios, *, level=0.9):
        outputs = self.mean(scenarios)
        return epikol.Prediction(scenarios, outputs, outputs, outputs, level)


def hidden() -> None:
    truth, model = AgeStructured(), epikol.fit(age_structured_runs(200, seed=0))
    for beds in (1000, 2000, 4000):
        problem = epikol.Problem(
            controls={
                "distancing": {"min": 0, "max": 0.8, "phases": 5},
                "vaccination": {"fixed": 0.003},
            },
            cost=[{"of": "distancing", "reduce": "mean", "power": 2}],
            limit=[{"of": "hospital", "reduce": "peak", "max": beds}],
        )
        plan, best = epikol.optimize(model, problem), epikol.optimize(truth, problem)
        peak = truth.mean(plan.prediction.scenarios)["hospital"].max()
        print(
            f"hidden state, {beds} beds: true peak {peak / beds - 1:+.1%} from the limit, "
            f"cost {plan.cost / best.cost - 1:+.1%} from the optimum"
        )


def kept_by_fresh_runs(plan: epikol.Plan) -> str:
    """The plan's cost, and how 100 new Covasim runs fare under it."""
    runs = epikol.simulate(
        COVASIM, scenarios=plan.to_frame(), replicates=100, seed=77, store=STORE, jobs=2
    )
    peaks = runs["severe"].max(axis=1)
    return (
        f"cost {plan.cost:.4f}; {(peaks <= plan.limits[0].max).mean():.2f} of 100 fresh runs keep "
        f"the limit (nine in ten peak below {np.quantile(peaks, 0.9):.0f})"
    )


def covasim() -> None:
    runs = demo_runs("train")
    plan = epikol.optimize(epikol.fit(runs), BEDS)
    print(f"Covasim, auto on {len(runs)} runs: {kept_by_fresh_runs(plan)}")


def checked(model: epikol.Emulator, problem, **options) -> epikol.Plan:
    try:
        return epikol.optimize(model, problem, verify=COVASIM, jobs=2, **options)
    except epikol.InfeasibleError as error:
        return error.plan


def verified() -> None:
    """From the study alone, with 110 runs before those that verify."""
    for refine in (0, 40):
        model = epikol.fit(epikol.simulate(COVASIM, runs=110 - refine, store=STORE, jobs=2))
        plan = checked(model, BEDS, refine=refine, store=STORE)
        print(
            f"Covasim, {110 - refine} runs and --refine {refine}: verified {plan.verified} (share "
            f"{plan.limits[0].actual_share:.2f} of {len(plan.runs)}); {kept_by_fresh_runs(plan)}",
            flush=True,
        )


def rule() -> None:
    """A weekly rule for the demo's problem, verified by replay."""
    problem = tomllib.loads(BEDS.read_text())
    trigger = {"shape": "trigger", "watch": "infectious", "every": 7, "hold": 14}
    problem["controls"]["distancing"] = {"min": 0, "max": 0.7} | trigger
    with tempfile.TemporaryDirectory() as folder:
        print(checked(epikol.fit(demo_runs("train")), problem, store=f"{folder}/store"))
        with closing(sqlite3.connect(f"{folder}/store")) as store:
            print("Runs of Covasim:", *store.execute("SELECT count(*) FROM runs").fetchone())


if __name__ == "__main__":
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    STORE.parent.mkdir(exist_ok=True)
    rows = {
        f.__name__: f for f in (equations, quadratic, eradication, hidden, covasim, verified, rule)
    }
    for name in sys.argv[1:] or rows:
        rows[name]()
