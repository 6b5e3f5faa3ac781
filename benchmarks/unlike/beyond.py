"""Questions unlike the runs: `python -m unlike.beyond [shapes] [range] [time]`."""

import sys
import warnings
from dataclasses import replace

import numpy as np

import epikol
from epikol._campaigns.schedules import wandering
from unlike.run import CASES
from unlike.scores import scores

SHAPES = {
    "on and off each day": lambda rng, t: (t + rng.integers(2)) % 2 * rng.uniform(0.5, 1),
    "on and off each week": lambda rng, t: (t + rng.integers(14)) // 7 % 2 * rng.uniform(0.5, 1),
    "wandering": lambda rng, t: wandering(rng, len(t)),
}
CUT_SHORT = {"wards": (87, 130), "hospital, 3 parameters": (100, 150), "influenza": (34, 40)}
CUT_SHORT |= {"second strain": (72, 108)}


def shapes(names=("hospital, 3 parameters", "daily reports", "town", "fatigue")):
    """Schedules that move more than any run's."""
    print("| simulator | schedule | distance | 90 % bands hold | warned of |")
    for name in names:
        case, rng = CASES[name], np.random.default_rng(5)
        emulator, time = epikol.fit(case.training()), np.arange(case.times)
        for shape, curve in SHAPES.items():
            inputs = case.inputs(20, rng)
            for control, most in case.controls.items():
                inputs[control] = most * np.array([curve(rng, time) for _ in range(20)])
            test = case.run(inputs, 100, rng)
            found, warned = scores(emulator, test), emulator.predict(inputs).warnings
            print(f"| {name} | {shape} | {found[0]:.2f} | {found[2]:.3f} | {bool(warned)} |")


def past_the_range():
    """The town's peak of beds, with schools shut and 1,000 doses a day. Its runs end at 2.8."""
    case, rng = CASES["town"], np.random.default_rng(5)
    emulator = epikol.fit(case.training())
    print("| r0 | the simulator's mean | the emulator's | its 90 % interval |")
    for r0 in 2.8, 2.9, 3.05, 3.3:
        inputs = {"schools": np.ones((1, 151)), "vaccination": np.full((1, 151), 1000.0)}
        inputs["r0"] = np.array([r0])
        actual = case.run(inputs, 400, rng)["beds"].max(axis=1)
        ours = emulator.sample(inputs, 400)["beds"][0].max(axis=1)
        low, high = np.quantile(ours, [0.05, 0.95])
        print(f"| {r0} | {actual.mean():.0f} | {ours.mean():.0f} | {low:.0f} to {high:.0f} |")


def past_the_time():
    """100 runs are cut short, and only the times that `extend` adds are scored."""
    print("| simulator | last time | extended to | distance | 90 % bands hold |")
    for name, (last, end) in CUT_SHORT.items():
        case = replace(CASES[name], scenarios=20, replicates=50)
        runs, test = cut(case.training(100), last), cut(case.test(), end)
        try:
            emulator = epikol.fit(runs, extend=end - last)
        except epikol.InputError:
            print(f"| {name} | {last} | {end} | refused | |")
            continue
        found = scores(emulator, test, slice(last + 1, None))
        print(f"| {name} | {last} | {end} | {found[0]:.2f} | {found[2]:.3f} |")


def cut(runs, last):
    given, own = runs.scenarios, slice(last + 1)
    return epikol.Runs.from_arrays(
        runs.time[own],
        controls={name: values[:, own] for name, values in given.controls.items()},
        covariates=dict(given.covariates),
        outputs={name: values[:, own] for name, values in runs.outputs.items()},
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    parts = {"shapes": shapes, "range": past_the_range, "time": past_the_time}
    for part in sys.argv[1:] or parts:
        parts[part]()
