"""Plans and weights of a mixture, where the truth is known: `mixture.py KEPT [NAME...]`.

KEPT is a folder for the results, so that a run goes on where the last one stopped. The names are
plans and twins; `plans=10` makes only so many epidemics of each truth. The three simulators are
those of tests/rivals.py.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import epikol

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import rivals
from rivals import DAYS, MOST, NAMES, SETUP

TODAY, LEVEL, LOCKDOWN, RUNS = 35, 0.1, 0.6, 2000
EACH = 12  # epidemics of each truth are also planned with models = "each", which takes longest
DRIFT = SETUP["controls"]["distancing"]["drift"]
MEMORY = 0.5 ** (1 / DRIFT["half_life"])


def drift(rng, days, runs=1, last=None):
    """Paths (days, runs), which go on from the `last` value."""
    if last is None:
        last = DRIFT["sd"] / np.sqrt(1 - MEMORY**2) * rng.standard_normal()
    found = []
    for shock in rng.standard_normal((days, runs)):
        found.append(last := MEMORY * last + DRIFT["sd"] * shock)
    return np.array(found)


def observed(truth, number):
    """The table, with four weeks of lockdown after today; and today's hidden state."""
    seed = [NAMES.index(truth), number]
    rng = np.random.default_rng([*seed, 1])
    growth, path = rng.uniform(0.07, 0.105), drift(rng, TODAY + 28)[:, 0]
    levels = np.r_[np.full(TODAY, LEVEL), np.full(28, LOCKDOWN)]
    table, states = rivals.course(truth, levels, seed, growth, path)
    return table, (states[TODAY - 1], growth, path[TODAY - 1])


def true_share(truth, hidden, level, beds):
    rng, (state, growth, last) = np.random.default_rng(0), hidden
    levels = (level + drift(rng, DAYS - TODAY, RUNS, last)).clip(0, MOST)
    future = rivals.onward(truth, state.repeat(RUNS, axis=1), growth, levels, rng)
    return float(np.mean(future[:, 5].max(axis=0) <= beds))


def planned(today, beds, models="pooled"):
    limit = {"of": "beds", "reduce": "peak", "max": beds, "confidence": 0.9, "models": models}
    problem = {
        "controls": {"distancing": {"min": 0, "max": MOST, "phases": 1}},
        "cost": {"of": "distancing", "reduce": "mean"},
        "limit": limit,
    }
    try:
        return epikol.optimize(today, problem)
    except epikol.InfeasibleError as error:
        return error.plan


def one_epidemic(truth, number):
    table, hidden = observed(truth, number)
    beds = float(round(2.5 * rivals.STAY * table["admitted"][TODAY - 7 : TODAY].mean()))
    models = {name: rivals.model(name) for name in NAMES}
    others = {name: own for name, own in models.items() if name != truth}
    today, without = (
        epikol.calibrate(epikol.combine(own), table[:TODAY], SETUP) for own in (models, others)
    )
    plans = {name: planned(own, beds) for name, own in today.models.items()}
    plans["mixture"] = planned(today, beds)
    if number < EACH:
        plans["each"] = planned(today, beds, "each")
    plans["without the truth"] = planned(without, beds)
    for name, plan in plans.items():
        share = true_share(truth, hidden, plan.cost, beds)
        stated = {"stated": plan.limits[0].share, "feasible": plan.feasible}
        yield {"plan": name, "cost": plan.cost, "true": share, **stated}
    for weeks in (0, 2, 4):
        today = today.update(table[: TODAY + 7 * weeks]) if weeks else today
        own = today.weights.reindex(NAMES, fill_value=0)
        yield {"weeks": weeks, "weight": own[truth], "least": own.min(), "most": own.max()}


def kept_rows(path, work, keys):
    """Each (truth, number) is worked out once."""
    rows = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
    done = {(own["truth"], own["number"]) for own in rows}
    for truth, number in (key for key in keys if key not in done):
        new = [{"truth": truth, "number": number, **own} for own in work(truth, number)]
        with path.open("a") as file:
            file.writelines(json.dumps(own, default=float) + "\n" for own in new)
        rows += new
    return pd.DataFrame(rows)


def plans(kept, count=30):
    keys = [(truth, number) for number in range(count) for truth in NAMES]
    table = kept_rows(kept / "plans.jsonl", one_epidemic, keys)
    figures = table.dropna(subset="plan").astype({"feasible": float})
    columns = ["stated", "true", "cost", "feasible"]
    print(figures.groupby(["truth", "plan"], sort=False)[columns].mean().round(3))
    print(figures.groupby("plan", sort=False)[columns].agg(["mean", "sem"]).round(3))
    weights = table.dropna(subset="weeks").assign(first=lambda own: own["weight"] == own["most"])
    print(weights.groupby(["weeks", "truth"])[["weight", "first"]].mean().round(2))
    ends = weights.groupby("weeks")
    print(ends["least"].quantile([0, 0.05]).round(2), ends["most"].quantile([0.95, 1]).round(2))


def twins(kept, count=10):
    """Two emulators of the true simulator, which differ only in their runs, and the built-in."""
    models = {}
    for seed, name in enumerate(("first", "second")):
        if not (path := kept / f"{name}.epikol").exists():
            runs = rivals.runs_of("mixing", 100, seed=seed)
            epikol.fit(runs, "renewal", effort="low", seed=seed).save(path)
        models[name] = epikol.load(path)
    models["built-in"] = epikol.builtin("covid-19")
    mixture = epikol.combine(models, rename={"reduction": "distancing"})

    def weights(truth, number):
        table = observed(truth, number)[0]
        today = epikol.calibrate(mixture, table[:TODAY], SETUP)
        for weeks, own in (0, today), (4, today.update(table)):
            yield {"weeks": weeks, **own.weights.reindex([*models], fill_value=0)}

    table = kept_rows(kept / "twins.jsonl", weights, [("mixing", i) for i in range(count)])
    print(table.groupby("weeks")[[*models]].agg(["min", "mean", "max"]).round(2))


if __name__ == "__main__":
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    pd.set_option("display.width", 160, "display.max_columns", 20)
    (folder := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    for word in sys.argv[2:] or ("plans", "twins"):
        part, _, number = word.partition("=")
        {"plans": plans, "twins": twins}[part](folder, *map(int, filter(None, [number])))
