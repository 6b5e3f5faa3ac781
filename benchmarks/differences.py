"""How well `compare` knows its differences, and `sensitivity` its shares: `differences.py`.

The truth is the simulator's: 2,000 runs of each scenario, and SALib (`pip install SALib`) on the
simulator itself. It takes about five minutes.
"""

import warnings

import numpy as np
import pandas as pd
from SALib.analyze import sobol
from SALib.sample.sobol import sample

import epikol
from unlike import kept_out, kinds

CASES = {
    "hospital": kinds.KINDS["hospital, 3 parameters"],
    "daily reports": kinds.KINDS["daily reports"],
    "town": kinds.TOWN,
    "superspreading": kinds.KINDS["superspreading"],
    "seasons": kept_out.OWN["seasons"],
}
PAIRS, TRUE_RUNS, SOBOL_RUNS = 24, 2000, 4096


def differences(case, emulator):
    """Of peaks and totals: the intervals' coverage, and their width over the one that would do."""
    rng, errors = np.random.default_rng(7), []
    for _ in range(PAIRS):
        inputs = case.inputs(2, rng)
        inputs |= {name: inputs[name][[0, 0]] for name in case.covariates}
        table = epikol.compare(emulator, inputs).set_index(["run", "output", "reduce"])
        for name, values in case.run(inputs, TRUE_RUNS, rng).outputs.items():
            values = values.reshape(2, TRUE_RUNS, -1)
            for reduce, own in ("peak", values.max(axis=2)), ("sum", values.sum(axis=2)):
                if np.ptp(own, axis=1).any():
                    row = table.loc[table.index[-1][0], name, reduce]
                    error = own[1].mean() - own[0].mean() - row.difference
                    edge = row.difference_upper if error > 0 else row.difference_lower
                    errors.append(error / (edge - row.difference))
    return np.mean(np.array(errors) <= 1), 1 / np.quantile(errors, 0.9)


def shares(case, emulator, of, controls):
    """The shares of a peak's variance, from the emulator and from the simulator."""
    names = [*case.covariates]
    bounds = [emulator.domain.covariates[name] for name in names]
    problem = {"num_vars": len(names) + 1, "names": [*names, "chance"], "bounds": [*bounds, (0, 1)]}
    points = sample(problem, SOBOL_RUNS, calc_second_order=False, seed=0)
    # Every run has its own chance, so only the first-order shares are SALib's as they stand. A
    # total share also holds chance's, which is that of the input that does nothing.
    inputs = {name: np.full((len(points), case.times), v) for name, v in controls.items()}
    inputs |= dict(zip(names, points.T, strict=False))
    peaks = case.model(np.random.default_rng(0), **inputs)[of].max(axis=1)
    true = sobol.analyze(problem, peaks, calc_second_order=False, seed=0)
    totals = true["ST"] - np.r_[np.full(len(names), true["ST"][-1]), 0]
    table = epikol.sensitivity(emulator, of, scenario=controls)
    return table.assign(true_first=np.r_[true["S1"][:-1], np.nan], true_total=totals)


def main():
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    emulators = {}
    print("| simulator | coverage of 90 % intervals | width over the width called for |")
    for name, case in CASES.items():
        emulators[name] = epikol.fit(case.training())
        print(
            "| {} | {:.2f} | {:.2f} |".format(name, *differences(case, emulators[name])), flush=True
        )
    eight = kinds.KINDS["hospital, 8 parameters"]
    for case, emulator in (CASES["hospital"], emulators["hospital"]), (eight, None):
        table = shares(case, emulator or epikol.fit(case.training()), "beds", {"distancing": 0.3})
        errors = pd.concat([table["first"] - table.true_first, table.total - table.true_total])
        print(f"\n{table.round(3)}\nThe largest error is {errors.abs().max():.3f}.")


if __name__ == "__main__":
    main()
