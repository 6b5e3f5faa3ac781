"""Plans in named measures, on the towns of `town.py`: `measures.py KEPT [COUNT] [WAY...]`.

KEPT is a folder for the results so far. The built-in model is calibrated on 70 days of reports, and
plans 56 days at a confidence of 0.9. A plan's true chance is that of 400 runs from the town's true
state, with its true effects.

    plans     as the priors say; also the learned effects, and what the measures averted
    best      a planner that has the same reports and the true simulator
    known     each effect is taken to be its prior's mean
    hopeful   the priors are half again as large as the true effects
    restless  the drift's steps are half again as large, and its jumps three times
    idle      the measures do nothing, but are brought in when cases are high
    weekly    the plan is made again each week, and only its first week is carried out
"""

import sys
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

import epikol
import resuming
import town
from town import COSTS, HORIZON, PRIORS, TODAY

_PARTICLES, _KEPT, _FUTURES = 4000, 300, 400
_HIGH = np.array([1.5, 2, 3, 4])  # times the second week's cases: an idle measure then comes in


def beginning(number, hope=1.0):
    """The town on its first day, the shocks of its drift, and the orders until today."""
    rng = np.random.default_rng([number, 0])
    return town.drawn(rng, 1, hope=hope), town.shocks(rng, (TODAY, 1)), town.past_orders(rng)


def epidemic(number, hope=1.0):
    """The town today, its table, and its beds: 1.3 to 2.5 times those in use."""
    (first, shocks, orders), rng = beginning(number, hope), np.random.default_rng([number, 6])
    room, (now, table) = rng.uniform(1.3, 2.5), town.lived(first, orders, rng, 0, shocks)
    return now, table, float(round(max(now.beds[0], 40) * room))


def calibrated(table, setup):
    return epikol.calibrate(epikol.builtin("covid-19"), table, setup | {"population": 2e6})


def planned(table, beds, known=False, **keys):
    """The model of today, and the best plan or else the nearest."""
    today = calibrated(table, town.setup(known))
    return today, town.best(today, town.problem(beds, **keys))


def true_share(now, orders, beds, number):
    runs = now.take(np.zeros(_FUTURES, dtype=int))
    return float((town.peaks(runs, orders, np.random.default_rng([number, 1])) <= beds).mean())


def jittered(values, rng):
    """With the same mean and variance, as in the filter of Liu and West."""
    noise = values.std(axis=0) * rng.standard_normal(values.shape)
    return 0.97 * values + 0.03 * values.mean(axis=0) + np.sqrt(1 - 0.97**2) * noise


def filtered(table, rng):
    """A bootstrap filter on the true simulator, from the cases and one count of beds a week."""
    towns, logs = town.drawn(rng, _PARTICLES), 0.0
    for day, row in enumerate(table.itertuples()):
        towns = town.step(towns, np.array(row[4:]), rng)
        logs += stats.nbinom.logpmf(row.cases, 100, 100 / (100 + town.expected_cases(towns, day)))
        if day % 7 == 6:
            spread = np.sqrt(1 + towns.beds / 4 + (0.02 * towns.beds) ** 2)
            logs += stats.t.logpdf(row.in_hospital, 8, towns.beds, spread)
        weights = np.exp(logs - logs.max())
        if weights.sum() ** 2 < (weights**2).sum() * _PARTICLES / 2 or day == len(table) - 1:
            edges = np.cumsum(weights) / weights.sum()
            towns = towns.take(
                np.searchsorted(edges, (rng.random() + np.arange(_PARTICLES)) / _PARTICLES)
            )
            logs, unused = 0.0, ~table[[*PRIORS]][: day + 1].any().to_numpy()
            towns.r0, towns.effects = (jittered(own, rng) for own in (towns.r0, towns.effects))
            towns.effects[:, unused] = town.drawn(rng, _PARTICLES).effects[:, unused]
    return towns.take(rng.choice(_PARTICLES, _KEPT, replace=False))


def best_with_the_truth(table, beds, number):
    """Each measure is on for its first few weeks. Those numbers descend, one or two at once."""
    rng = np.random.default_rng([number, 2])
    towns, drifts, seen = filtered(table, rng), town.shocks(rng, (HORIZON, _KEPT)), {}

    def orders(weeks):
        return (np.arange(HORIZON)[:, None] < 7 * np.array(weeks)).astype(float)

    def high(weeks):
        if weeks not in seen:
            seen[weeks] = np.quantile(town.peaks(towns, orders(weeks), None, drifts), 0.9)
        return seen[weeks]

    def moved(weeks, less, more=None, by=0):
        return tuple(min(w - (i == less) + by * (i == more), 8) for i, w in enumerate(weeks))

    weeks, each = (7,) * len(COSTS), range(len(COSTS))
    if high(weeks) > beds:
        return None
    while True:
        fewer = (moved(weeks, i) for i in reversed(each) if weeks[i])
        swaps = (
            moved(weeks, i, j, by) for by in (1, 2, 3) for i in each if weeks[i] for j in range(i)
        )
        cheaper = (own for some in (fewer, swaps) for own in some if COSTS @ own < COSTS @ weeks)
        if (found := next((own for own in cheaper if high(own) <= beds), None)) is None:
            return orders(weeks)
        weeks = found


def intervals(today, table):
    """The ends (2, measures) of each effect's 90 % interval, and whether it has been in force."""
    ends = today.posterior[[f"{name} effect" for name in PRIORS]].quantile([0.05, 0.95])
    return ends.to_numpy(), table[[*PRIORS]].any().to_numpy()


def averted_held(today, number):
    """Whether the rewound model's 90 % interval holds the share of cases that were averted."""
    first, shocks, orders = beginning(number)

    def cases(orders, now=first):
        days = zip(orders, shocks, strict=True)
        return sum((now := town.step(now, own, None, shock)).onsets[0] for own, shock in days)

    back = today.rewind(f"{town.START + pd.Timedelta(days=7):%Y-%m-%d}")
    were, others = (
        back.sample(own, draws=384)["cases"][0, :, :TODAY].sum(axis=1)
        for own in (None, dict.fromkeys(PRIORS, 0))
    )
    low, high = np.quantile(1 - were / others, [0.05, 0.95])
    return low <= 1 - cases(orders) / cases(0 * orders) <= high


def once(way, number):
    now, table, beds = epidemic(number, 1.5 if way == "hopeful" else 1.0)
    today, plan = planned(table, beds, way == "known")
    orders = town.orders_of(plan)
    row = {"feasible": plan.feasible, "stated": plan.limits[0].share, "cost": town.cost_of(orders)}
    row["true"] = true_share(now, orders, beds, number)
    if way == "plans" and (found := intervals(today, table))[1].any():
        (low, high), used = found
        held = ((low <= now.effects) & (now.effects <= high))[0, used]
        row |= {"used": len(held), "held": held.sum(), "averted": 1 * averted_held(today, number)}
    return row


def restless(number):
    with mock.patch.multiple(town, DRIFT=1.5 * town.DRIFT, JUMP=3 * town.JUMP):
        return once("restless", number)


def best(number):
    now, table, beds = epidemic(number)
    if (orders := best_with_the_truth(table, beds, number)) is None:
        return {"feasible": False}
    share = true_share(now, orders, beds, number)
    return {"feasible": True, "cost": town.cost_of(orders), "true": share}


def idle(number):
    """Under a prior of 0 ± 0.1, a finding is an interval that lies above zero."""
    (first, shocks, orders), rng = beginning(number, np.inf), np.random.default_rng([number, 7])
    table = town.lived(first, 0 * orders, rng, 0, shocks)[1]
    highest = table["cases"].rolling(7).sum().cummax().to_numpy()
    table[[*PRIORS]] = 1 * (highest[:, None] > _HIGH * highest[13])
    measures = {name: {"effect": {"mean": 0, "sd": 0.1}} for name in PRIORS}
    (low, high), used = intervals(calibrated(table, town.setup(measures=measures)), table)
    return {"used": used.sum(), "help": (low > 0)[used].sum(), "harm": (high < 0)[used].sum()}


def weekly(number):
    now, table, beds = epidemic(number)
    rng, done, most, row = np.random.default_rng([number, 3]), [], 0, {}
    for first in range(TODAY, TODAY + HORIZON, 7):
        plan = planned(table, beds, horizon=(left := TODAY + HORIZON - first))[1]
        if not (row := row or {"feasible": plan.feasible, "first cost": plan.cost})["feasible"]:
            return row
        for day, orders in enumerate(town.orders_of(plan, left)[:7], start=first):
            now, more = town.lived(now, [orders], rng, day)
            table, most = pd.concat([table, more]), max(most, now.beds[0])
            done.append(orders)
    return row | {"true": float(most <= beds), "cost": town.cost_of(np.array(done))}


def summary(way, rows, best):
    print(
        f"{way}, {len(rows)} towns:", rows.filter(["used", "held", "help", "harm"]).sum().to_dict()
    )
    if "averted" in rows:
        print(f"  what was averted is held in {rows['averted'].sum()} of {rows['averted'].count()}")
    if "feasible" in rows:
        plans = rows[rows["feasible"]].filter(["stated", "true", "cost", "first cost"])
        print(f"  {len(plans)} with a plan:", plans.mean().round(3).to_dict())
        print(f"  the true share has a standard error of {plans['true'].sem():.3f}")
        both = pd.concat([plans["cost"], best["cost"]], axis=1).dropna().to_numpy()
        if way not in ("hopeful", "restless"):  # whose towns are others
            print(f"  cost over the best, in {len(both)}: {np.divide(*both.sum(axis=0)):.2f}")


WAYS = {way: partial(once, way) for way in ("plans", "known", "hopeful")}
WAYS |= {"best": best, "restless": restless, "idle": idle, "weekly": weekly}

if __name__ == "__main__":
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    kept, count, *ways = *sys.argv[1:], *[100] * (len(sys.argv) < 3)
    found = {}
    for way in dict.fromkeys(["best", *(ways or WAYS)]):
        found[way] = resuming.rows(Path(kept) / f"{way}.jsonl", count, WAYS[way])
        summary(way, found[way], found["best"])
