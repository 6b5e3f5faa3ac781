"""Forecasts of simulated epidemics with a hidden drift: `drift.py KEPT [NAME...]`.

KEPT is a folder for the fitted emulators. The names are hidden, none, seasons and updates.
Together they take about ten minutes.
"""

import sys
import time
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scoringrules

import epikol
from cases import emulator_of
from cases.influenza import influenza
from cases.italy import hospital
from epikol._api.emulator import Emulator, surrogate_of, world_of
from epikol._fitting.inputs import Scaling
from epikol._fitting.stepping import Stepping
from epikol._forecasts.asked import read_asked
from epikol._forecasts.reports import draw_reports
from epikol._forecasts.world import World

TODAY, WEEKS = 63, np.arange(1, 5)
OBSERVE = [
    {"column": "in_ward", "of": "ward"},
    {"column": "cases", "of": "infections", "reduce": "sum", "share": {"min": 0.2, "max": 0.6}},
]


@dataclass(frozen=True)
class TrueHospital:
    """The simulator itself behind the emulator's protocol, so that the same filter runs on it."""

    covariates: dict
    members: int = 1
    width: int = 2
    noises: int = 1

    def start(self, state, controls, noise):
        seeds, ward_days = self._values(state)
        counts = hospital.start(seeds, ward_days)
        return self._after(state, np.floor(seeds), counts, controls[:, 0])

    def advance(self, state, controls, noise, factors):
        rng, found = np.random.default_rng(noise[:, :4, 0].view("u4").ravel()), []
        for level in controls[:, 0].repeat(len(state) // len(controls), axis=0).T:
            *counts, contacts = state.hidden.T
            counts = [own.astype(int) for own in counts]
            new, counts = hospital.step(counts, 0.4 + 1.6 * contacts, self._values(state)[1], rng)
            state = self._after(state, new, counts, level)
            found.append(state.outputs)
        return state, np.array(found)

    def _values(self, state):
        (low, high), (short, long) = self.covariates.values()
        seeds, stay = state.covariates.T
        return low * (high / low) ** seeds, short + (long - short) * stay

    def _after(self, state, new, counts, contacts):
        outputs = np.column_stack([new, hospital.PEOPLE - counts[0], *counts[4:]]).astype(float)
        hidden = np.column_stack([*counts, contacts]).astype("f4")
        return replace(state, steps=state.steps + 1, outputs=outputs, hidden=hidden)


def on_the_simulator(emulator):
    model = surrogate_of(emulator)
    low, high = model.domain.controls["contacts"]
    assert np.allclose([low, high], [0.4, 2], atol=0.01)
    true = Stepping(Scaling(model.domain, ("seeds",)), TrueHospital(dict(model.domain.covariates)))
    return Emulator(World(replace(model, fitted=replace(model.fitted, predictor=true))))


def wandering(rng, count, sd, half_life):
    """A normal autoregression, from its long-run spread."""
    memory = 0.5 ** (1 / half_life)
    path = [sd / np.sqrt(1 - memory**2) * rng.standard_normal()]
    for shock in rng.standard_normal(count - 1):
        path.append(memory * path[-1] + sd * shock)
    return np.array(path)


def counted(rng, means, dispersion):
    return rng.poisson(means * rng.gamma(dispersion**-2, dispersion**2, len(means)))


def outbreak(seed, drifts=True, days=TODAY + 28):
    """The ward twice a week and the cases each week, and the true parameters."""
    rng, day = np.random.default_rng([seed, 7]), np.arange(days + 1)
    truth = {"seeds": 10 ** rng.uniform(2, 3.5), "ward_days": rng.uniform(8, 16)}
    path = wandering(rng, len(day), 10 ** rng.uniform(-1.8, -1.1), rng.uniform(10, 40))
    contacts = (1.1 + drifts * path).clip(0.4, 2)
    run = hospital.run(pd.DataFrame({"time": day, "contacts": contacts} | truth), seed)
    truth["cases share"] = rng.uniform(0.2, 0.6)
    weekly = truth["cases share"] * run.infections.rolling(7).sum().fillna(0)
    table = pd.DataFrame(
        {
            "day": day,
            "in_ward": np.where(np.isin(day % 7, (0, 3)), counted(rng, run.ward, 0.05), np.nan),
            "cases": np.where((day % 7 == 0) & (day > 0), counted(rng, weekly, 0.1), np.nan),
        }
    )
    return table.dropna(subset="in_ward"), truth


def calibrated(emulator, table, drift=True, today=TODAY, **options):
    setup = {"controls": {"contacts": {"fixed": 1.1, "drift": drift}}, "observe": OBSERVE}
    return epikol.calibrate(emulator, table, setup, as_of=today, **options)


def drawn(today, ahead):
    """The reports (draws, columns, times) at so long after today."""
    world = world_of(today)
    found = draw_reports(world, read_asked(world, None, world.domain)[1], ahead[-1], 960)
    return np.stack([own.values[0][:, np.isin(own.horizon, ahead)] for own in found], axis=1)


def judged(draws, came):
    """Whether each 90 % interval held, with half for a tie, and the CRPS."""
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    inside = (np.sign(came - low) + np.sign(high - came)) / 2
    return inside, scoringrules.crps_ensemble(came, np.moveaxis(draws, 0, -1))


def side_by_side(count, drifts, ours, reference):
    """Each takes a table, and gives a model of today."""
    rows, parameters, fits = [], [], []
    for seed in range(count):
        table, truth = outbreak(seed, drifts)
        came = table.set_index("day").loc[TODAY + 7 * WEEKS].to_numpy().T
        models = ours(table), reference(table)
        draws = [drawn(own, 7 * WEEKS) for own in models]
        size = draws[1].mean(axis=0) + 1
        rows.append([(i, crps / size) for i, crps in (judged(own, came) for own in draws)])
        low, high = np.stack([own.posterior[[*truth]].quantile([0.05, 0.95]) for own in models], 1)
        parameters.append((low <= [*truth.values()]) & ([*truth.values()] <= high))
        fits.append([own.fits for own in models])
    (inside, crps), (theirs, best) = np.mean(rows, axis=(0, 3))
    figures = {"coverage": inside, "the reference's": theirs, "CRPS ratio": crps / best}
    print(pd.DataFrame(figures, pd.Index(WEEKS, name="weeks")).round(3))
    print(f"CRPS ratio in all {crps.sum() / best.sum():.3f}")
    print("Intervals of", [*truth], "held, and the reference's:", *np.mean(parameters, axis=0))
    print(f"fits is false for {(~np.array(fits)).sum(axis=0)} of {count}")


def hidden(kept):
    """Beside the same filter on the true simulator."""
    emulator = emulator_of("italy", kept)
    true = on_the_simulator(emulator)
    side_by_side(100, True, lambda t: calibrated(emulator, t), lambda t: calibrated(true, t))


def none(kept):
    """With no true drift, beside a calibration that knows so."""
    emulator = emulator_of("italy", kept)
    side_by_side(
        30, False, lambda t: calibrated(emulator, t), lambda t: calibrated(emulator, t, False)
    )


def seasons(kept):
    """Another simulator, by the week, from any time of its season."""
    emulator, rows, fits = emulator_of("influenza", kept), [], []
    observe = {"column": "admitted", "of": "ill", "share": {"min": 0.002, "max": 0.015}}
    setup = {"controls": {"contacts": {"fixed": 1, "drift": True}}, "observe": observe}
    for seed in range(150):
        rng, week = np.random.default_rng([seed, 8]), np.arange(41)
        path = wandering(rng, len(week), rng.uniform(0.02, 0.08), rng.uniform(2, 6))
        inputs = {"r": rng.uniform(0.95, 1.3), "seeds": 10 ** rng.uniform(3, 4.7)}
        scenario = pd.DataFrame({"time": week, "contacts": (1 + path).clip(0.7, 1.3)} | inputs)
        admitted = counted(rng, rng.uniform(0.002, 0.015) * influenza.run(scenario, seed).ill, 0.1)
        now, table = int(rng.integers(8, 30)), pd.DataFrame({"time": week, "admitted": admitted})
        today = epikol.calibrate(emulator, table, setup, as_of=now)
        rows.append(judged(drawn(today, WEEKS), admitted[None, now + WEEKS])[0])
        fits.append(today.fits)
    print("Coverage", np.mean(rows, axis=(0, 1)).round(3))
    print(f"fits is false for {fits.count(False)} of {len(fits)}")


def timed(work, *arguments, **options):
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


def updates(kept):
    """Ten weekly updates beside fresh calibrations, which differ by their seeds."""
    emulator = emulator_of("italy", kept)
    for drift, count in (True, 8), (False, 2):
        gaps, costs = [], []
        for seed in range(count):
            table = outbreak(seed, drift, 126)[0]
            today = calibrated(emulator, table, drift, 28, seed=1)
            for day in range(35, 99, 7):
                today, cost = timed(today.update, table, as_of=day)
            fresh = [timed(calibrated, emulator, table, drift, day, seed=s) for s in (2, 3)]
            ours, first, second = (
                np.log1p(drawn(own, 7 * WEEKS)) for own in (today, fresh[0][0], fresh[1][0])
            )
            apart = (own.mean(axis=0) - first.mean(axis=0) for own in (ours, second))
            gaps.append([np.mean((own / first.std(axis=0)) ** 2) for own in apart])
            costs.append(cost / fresh[0][1])
        updated, again = np.sqrt(np.mean(gaps, axis=0))
        print(
            f"Drift {drift}: forecasts are {updated:.2f} standard deviations from a fresh one's, "
            f"and another seed's are {again:.2f}. The last update cost {np.mean(costs):.2f} of it."
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    for name in sys.argv[2:] or ["hidden", "none", "seasons", "updates"]:
        print(f"\n{name}", flush=True)
        globals()[name](sys.argv[1])
