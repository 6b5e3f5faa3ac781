"""The rules that a sampled run keeps, and the outputs that follow from its others."""

from typing import NamedTuple

import numpy as np

from epikol._data.types import Array, Index, Mask
from epikol._fitting.compiled import compiled


class Rules(NamedTuple):
    """The first eight are for each flow, the others for each output."""

    modelled: Index
    origin: Array
    unit: Array
    size: Array
    whole: Mask
    gates: Index
    lags: Index
    offs: Array
    lowest: Array
    highest: Array
    rising: Mask
    falling: Mask
    quanta: Array
    derived: Index
    formulas: Array
    extinction: int


@compiled
def derive(rules: Rules, time: int, runs: Index, before: Array, values: Array, room: Array) -> None:
    """Fill in the derived outputs of these runs in `values` (runs, outputs).

    Where one would pass a bound, the outputs that were drawn last give way. If they cannot, the run
    stands still, which keeps every sum.
    """
    count, low, high = values.shape[1], room[0], room[1]
    for b, run in enumerate(runs):
        if b and run == runs[b - 1]:
            break
        now, last = values[run], before[run]
        for o in range(count):
            low[o] = max(rules.lowest[o, time], last[o] if rules.rising[o] else -np.inf)
            high[o] = min(rules.highest[o, time], last[o] if rules.falling[o] else np.inf)
        attempts = len(rules.modelled) + 2
        while attempts and not _balanced(rules, time, last, low, high, now):
            attempts -= 1
        for o in range(0 if attempts else count):
            now[o] = min(max(last[o], low[o]), high[o])


@compiled
def _balanced(rules: Rules, time: int, last: Array, low: Array, high: Array, now: Array) -> bool:
    """Whether the derived outputs keep their bounds. If not, the others are moved to help."""
    modelled, kept = rules.modelled, True
    for d in range(len(rules.derived)):
        o, formula = rules.derived[d], rules.formulas[d]
        value = formula[-1]
        for k in range(len(modelled)):
            value += formula[k] * now[modelled[k]]
        for k in range(len(last)):
            value += formula[len(modelled) + k] * last[k]
        value = _rounded(value, rules.quanta[o])
        now[o] = min(max(value, low[o]), high[o])
        lack = now[o] - value
        if rules.lowest[o, time] < rules.highest[o, time] and abs(lack) > 1e-9 * abs(value):
            kept = False
            for k in range(len(modelled) - 1, -1, -1):
                m = modelled[k]
                if formula[k] != 0:
                    new = min(
                        max(_rounded(now[m] + lack / formula[k], rules.quanta[m]), low[m]), high[m]
                    )
                    lack -= formula[k] * (new - now[m])
                    now[m] = new
    return kept


@compiled
def _rounded(value: float, quantum: float) -> float:
    return float(np.rint(value / quantum) * quantum) if quantum > 0 else value
