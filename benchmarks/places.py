"""Plans for many places: `places.py WAY [ARGUMENT]`.

towns KEPT [COUNT]  ten of `town.py`'s towns with a common drift: each kind of limit's true share;
                    KEPT is a folder for the results so far
stock               days of one measure that four towns share, beside an exhaustive search
germany FOLDER      the states on 15 November 2021, beside what happened
speed               1 and 52 places with four measures, in runs of Covasim; 5 places beside 52
"""

import itertools
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import epikol
import resuming
import town
from measuring import memory, timed
from town import HORIZON, PRIORS, TODAY, best

_FUTURES, _COMMON = 400, 0.6  # runs for a true share; the share of the drift that all towns have
_KINDS = {"local": ("each", False), "national": ("each", True)}
_KINDS |= {"all": ("all", True), "total": ("total", True)}


def drifts(rng, count, shape):
    """Each town's shocks."""
    common = town.shocks(rng, shape)
    return np.sqrt(_COMMON) * common + np.sqrt(1 - _COMMON) * town.shocks(rng, (count, *shape))


def country(number, count=10):
    """The towns today, which share the measures' true effects; their places' table; their model."""
    rng, towns, tables = np.random.default_rng([number, 4]), {}, {}
    effects, people = town.drawn(rng, 1).effects, np.geomspace(5e5, 5e6, count).round(-4)
    for i, shocks in enumerate(drifts(rng, count, (TODAY, 1))):
        first = town.drawn(rng, 1, people[i])
        first.effects = effects
        towns[f"town {i}"], tables[f"town {i}"] = town.lived(
            first, town.past_orders(rng), rng, 0, shocks
        )
    beds = [round(max(own.beds[0], 30) * rng.uniform(1.8, 3)) for own in towns.values()]
    places = {"place": [*towns], "people": people.tolist(), "beds": beds}
    table = pd.concat(tables, names=["place"]).reset_index("place")
    setup = town.setup(places={"column": "place", "table": places, "size": "people"})
    return towns, np.array(beds), epikol.calibrate(epikol.builtin("covid-19"), table, setup)


def true_beds(towns, plan, number):
    """Shape (towns, days, runs)."""
    rng, found = np.random.default_rng([number, 5]), []
    shocks = drifts(rng, len(towns), (HORIZON, _FUTURES))
    for (name, now), own in zip(towns.items(), shocks, strict=True):
        runs, orders = now.take(np.zeros(_FUTURES, dtype=int)), town.orders_of(plan.places[name])
        found.append(
            [
                (runs := town.step(runs, *day)).beds
                for day in zip(orders, itertools.repeat(rng), own)
            ]
        )
    return np.array(found)


def judged(number):
    """Each kind of plan for one country. A place that cannot be kept counts only in a total."""
    (now, beds, today), row = country(number), {}
    for name, (kind, national) in _KINDS.items():
        plan = best(today, town.problem("beds", national, places=kind))
        planned = np.array([own.feasible for own in plan.places.values()])
        used = true_beds({name: now[name] for name in plan.places}, plan, number)
        limits = beds[[name in plan.places for name in now]]
        kept = (used.max(axis=1) <= limits[:, None])[planned]
        true = {"each": kept.mean(), "all": kept.all(axis=0).mean()}
        true["total"] = (used.sum(axis=0).max(axis=0) <= limits.sum()).mean()
        own = [plan] if kind != "each" else [one for one in plan.places.values() if one.feasible]
        row[name] = {"stated": np.mean([one.limits[0].share for one in own]), "true": true[kind]}
        row[name] |= {"cost": plan.cost, "feasible": plan.feasible, "kept": planned.sum()}
    return row


def towns(kept, count=50):
    rows = resuming.rows(Path(kept) / "countries.jsonl", count, judged)
    for name, (kind, _) in _KINDS.items():
        own = rows.filter(like=f"{name}.").rename(columns=lambda key: key.split(".")[1])
        own = own[own["feasible"] | (kind == "each")]
        print(name, len(own), own.mean().round(3).to_dict(), f"± {own['true'].sem():.3f}")
    both = rows[rows["local.feasible"] & rows["national.feasible"]]
    ratio = both["national.cost"].sum() / both["local.cost"].sum()
    print(f"national over local, in the {len(both)} countries where all are kept: {ratio:.2f}")


def stock(count=4, weeks=5, most=42):
    """The fewest bed-days for so many days of a ban on gatherings, in all towns together."""
    today, horizon = country(0, count)[2], 7 * weeks + 14
    limit = {"of": "gatherings", "reduce": "integral", "max": most, "places": "total"}
    controls = {"gatherings": {"values": [0, 1], "every": 7}}
    cost = [{"of": "beds", "reduce": "sum"}]
    plan = best(today, {"controls": controls, "cost": cost, "limit": [limit], "horizon": horizon})
    least, ours = [], 0.0
    for name, own in plan.places.items():
        model = own.model
        past = len(model.domain.time) - horizon

        def bed_days(levels, model=model):
            return (
                model.sample({"gatherings": levels}, 1000, seed=1)["beds"][..., -horizon:]
                .sum(2)
                .mean(1)
            )

        settings = np.array(list(itertools.product((0.0, 1.0), repeat=weeks)))
        levels = np.pad(settings.repeat(7, axis=1), ((0, 0), (past, 14)))
        found = np.concatenate([bed_days(one) for one in levels])
        least.append([found[settings.sum(axis=1) <= n].min() for n in range(most // 7 + 1)])
        ours += bed_days(own.prediction["gatherings"][0])[0]
        print(name, [order.time for order in own.changes])
    least, each = np.array(least), range(count)
    splits = (
        own
        for own in itertools.product(range(most // 7 + 1), repeat=count)
        if sum(own) <= most // 7
    )
    exhaustive = min(least[each, own].sum() for own in splits)
    shares = most // 7 * np.geomspace(1, 10, count) / np.geomspace(1, 10, count).sum()
    fair = np.floor(shares).astype(int)
    fair[np.argsort(fair - shares)[: most // 7 - fair.sum()]] += 1
    print(f"bed-days: {ours:.0f}; best {exhaustive:.0f}; by size {least[each, fair].sum():.0f}")
    print(f"with none {least[:, 0].sum():.0f}; one more day is worth {plan.limits[0].worth:.0f}")


def germany(folder):
    """Two commands do the same: `epikol calibrate builtin:covid-19`, and `epikol optimize`."""
    table, column = Path(folder) / "intensive_care.csv", "faelle_covid_aktuell"
    places = {"column": "bundesland_name", "table": str(Path(folder) / "states.csv")}
    setup = town.setup(time="datum", places=places | {"size": "population"})
    setup["observe"] = [{"column": column, "of": "beds"}]
    today = epikol.calibrate(epikol.builtin("covid-19"), table, setup, as_of="2021-11-15")
    problems = {
        "states": town.problem("beds", of=column),
        "national": town.problem("beds", True, of=column),
    }
    problems["as now"] = problems["states"] | {
        "controls": {k: {"fixed": 0, "cost": 1} for k in PRIORS}
    }
    plans = {name: best(today, own) for name, own in problems.items()}
    seen = pd.read_csv(table).query("'2021-11-15' < datum <= '2022-01-10'")
    rows = {
        "beds": {k: v.limits[0].max for k, v in plans["states"].places.items()},
        "highest seen": seen.groupby("bundesland_name")[column].max(),
    }
    for name, plan in plans.items():
        rows[name] = {k: 100 - 100 * v.limits[0].share for k, v in plan.places.items()}
    rows["cost"] = {k: v.cost for k, v in plans["states"].places.items()}
    print(pd.DataFrame(rows).round().astype(int).to_string(), plans["national"], sep="\n\n")
    print({name: (own.cost, own.not_kept) for name, own in plans.items()})


def speed():
    """Covasim is loaded last, so that its memory does not count."""

    def seconds(work, *given):
        return timed(lambda: work(*given))[0]

    local, national = town.problem("beds"), town.problem("beds", True)
    best(country(0, 5)[2], local)  # compiles
    with memory() as peak:
        many = country(0, 52)[2]
        each, shared = (seconds(best, many, own) for own in (local, national))
    fives = [country(number, 5)[2] for number in range(4)]
    few = np.mean([seconds(best, own, local) for own in fives])

    from against_covasim import covasim_run
    from compiled_steps import in_steps

    unit = np.median([seconds(covasim_run) for _ in range(5)])
    one = [seconds(best, fives[1].place(name), local) / unit for name in fives[1].places]
    print(f"a run takes {unit:.2f} s; one place {np.mean(one):.2f} runs, at most {max(one):.2f}")
    print(f"52 places: {each / unit:.1f} runs, national {shared / unit:.1f}; {peak[0]:.2f} GiB")
    print(f"52 places over 5: {each / few:.1f}")
    first = many.place(many.places[0])
    for name, *given in ("one", first, local), ("each", many, local), ("national", many, national):
        print(f"{name}: the compiled steps' share and rate:", *in_steps(partial(best, *given)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    {"towns": towns, "stock": stock, "germany": germany, "speed": speed}[sys.argv[1]](*sys.argv[2:])
