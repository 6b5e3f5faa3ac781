"""Which columns to learn, and which runs are whole enough to learn from."""

import re
from collections.abc import Sequence

import numpy as np

from epikol._data.errors import InputError, counted, listing, warn
from epikol._data.types import Array, Mask
from epikol._tables.layouts.arrange import Arranged
from epikol._tables.layouts.reshape import refuse_summaries
from epikol._tables.roles.stopped import find_stops
from epikol._tables.values.keys import describe, first_rows, group_ids, is_measure
from epikol._tables.values.names import fold, is_row_numbers, usual
from epikol._tables.values.table import Table
from epikol._tables.values.times import unit_of

_MANY = 0.2  # of the runs. Runs seldom fail at random, so the rest would be a biased sample.
_CALENDAR = {"epiweek", "isoweek", "weekday", "dayofweek", "dayofyear", "doy", "dow", "quarter"}


def default_outputs(
    runs: Arranged, taken: Sequence[str], known: Sequence[str]
) -> tuple[dict[str, Array], list[str]]:
    """The curves of the columns that look like outputs, or are `known` to be, and notes."""
    table = runs.table
    free = [name for name in table.columns if name not in (*taken, table.part)]
    refuse_summaries(table, [name for name in free if name not in known])
    ids = [name for role in ("run", "replicate") for name in usual(role, free)]
    curves: dict[str, Array] = {}
    reasons: dict[str, list[str]] = {}
    for name in free:
        if name in known:
            curves[name] = runs.curves(name)
            continue
        if is_row_numbers(name):
            reason = "row numbers or no name"
        elif fold(name) in _CALENDAR or (usual("time", [name]) and name != "T"):
            reason = "another form of the time"
        elif not is_measure(table, name):
            reason = "text or codes"
        elif np.isnan(values := runs.curves(name)).all():
            reason = "no values"
        elif name in ids and _is_fixed(values):
            reason = "names of runs"
        else:
            curves[name] = values
            continue
        reasons.setdefault(reason, []).append(name)
    echoes = {
        name: why for name in curves if name not in known and (why := _echo(runs, name, curves))
    }
    for name, reason in echoes.items() if len(echoes) < len(curves) else ():
        reasons.setdefault(reason, []).append(name)
        del curves[name]
    notes = [f"{listing(names)} ({reason})" for reason, names in reasons.items()]
    if not curves:
        beside = f" beside {'; '.join(notes)}" if notes else ""
        raise table.error(
            f"no column is left to be an output{beside}. Add one, or name it with --output."
        )
    if fixed := [n for n, v in curves.items() if _is_fixed(v) and np.nanmin(v) < np.nanmax(v)]:
        warn(
            f"{table.source}: read as outputs, though they never change within a run: "
            f"{listing(fixed)}. If they are inputs, name each with --covariate."
        )
    return curves, notes


def _echo(runs: Arranged, name: str, curves: dict[str, Array]) -> str | None:
    """What a column of numbers is, if it only repeats something else."""
    values, base = curves[name], name.removesuffix("_low").removesuffix("_high")
    if _restates_time(name, values, runs.time):
        return "another form of the time"
    if len(values) > 1 and _counts_rows(runs.table.numbers(name, gaps=True)):
        return "row numbers or no name"
    low, middle, high = (curves.get(f"{base}{ending}") for ending in ("_low", "", "_high"))
    if name == base or low is None or middle is None or high is None:
        return None
    return None if ((low > middle) | (middle > high)).any() else "bounds of another column"


def _is_fixed(values: Array) -> bool:
    return not any((np.abs(np.diff(some, axis=1)) > 0).any() for some in (values[:3], values))


def _restates_time(name: str, values: Array, time: Array) -> bool:
    """Whether the values rise with time along one line, or parallel lines if named like a time."""
    if len(time) < 3:
        return False
    for some in values[:3], values:  # the first runs nearly always settle it
        slopes = np.diff(some, axis=1) / np.diff(time)
        slopes = slopes[~np.isnan(slopes)]
        if len(slopes) and (slopes.min() <= 0 or np.ptp(slopes) > 0.1 * slopes.min()):
            return False
    timely = (len(name) > 2 and unit_of(name)) or re.search("date|time", name.lower())
    same = not (np.fmax.reduce(values) > np.fmin.reduce(values)).any()
    # Rounding may bend a line, as in day / 7, but so may a slow epidemic.
    return len(slopes) > 0 and bool(timely or (same and np.ptp(slopes) < 1e-3 * slopes.min()))


def _counts_rows(column: Array) -> bool:
    return (
        column[0] in (0, 1)
        and column[-1] - column[0] == len(column) - 1
        and bool((np.diff(column) == 1).all())
    )


def complete_runs(
    runs: Arranged, curves: dict[str, Array], chosen: bool, scoring: bool
) -> tuple[Mask, dict[str, Array], list[str]]:
    """The runs to keep, the outputs to keep, and notes on the others, of which it warns.

    Unless the outputs were `chosen`, one with gaps in many runs goes in place of those runs.
    `scoring` is for runs that a model is scored on.
    """
    gaps = {name: np.isnan(values) for name, values in curves.items()}
    broken = np.logical_and.reduce(list(gaps.values()))  # no output at all at that run and time
    whole = ~broken.any(axis=1)
    own = {name: (gap & ~broken).any(axis=1) for name, gap in gaps.items()}
    holed = [name for name in curves if _many(own[name][whole] if whole.any() else own[name])]
    notes = []
    if holed and not chosen and len(holed) < len(curves):
        notes.append(f"{listing(holed)} (gaps in many runs)")
        curves = {name: values for name, values in curves.items() if name not in holed}
    missing: Mask = np.logical_or.reduce([gaps[name] for name in curves])
    bad = np.asarray(missing.any(axis=1))
    stops = find_stops(curves)
    advice = stops.advice(scoring) if stops.early.any() else ""
    if _many(bad):
        if stops.over.any() and not _many(bad & ~stops.over):
            raise runs.table.error(advice)
        raise _too_many(runs, missing, [name for name in holed if name in curves], advice)
    if bad.any():
        which = [_why(runs, run, gaps, curves) for run in np.flatnonzero(bad)[:10]]
        more = f"; and {bad.sum() - len(which)} more" if bad.sum() > len(which) else ""
        notes.append(f"{bad.sum():,} of {counted(len(bad), 'run')}: {'; '.join(which)}{more}")
        curves = {name: values[~bad] for name, values in curves.items()}
    for note in notes:
        warn(f"{runs.table.source}: left out {note}. {advice if note is notes[-1] else ''}".strip())
    return ~bad, curves, notes


def without_stubs(table: Table, keys: Sequence[str], time: str) -> Table:
    """Without the few runs that failed so early that none of their rows has a time."""
    timeless = table.codes(time)[0] < 0
    if not keys or not timeless.any():
        return table
    ids, count = group_ids(table, keys)
    failed = np.bincount(ids, ~timeless, count) == 0
    if not failed.any() or _many(failed):
        return table
    names = [describe(table, keys, row, "") for row in first_rows(ids, count)[failed][:10]]
    note = f"{counted(int(failed.sum()), 'run')} with no times: {'; '.join(names)}"
    warn(f"{table.source}: left out {note}.")
    return table.take(~failed[ids], note)


def _many(bad: Mask) -> bool:
    return bool(bad.all() or bad.sum() > max(1, _MANY * len(bad)))


def _why(runs: Arranged, run: np.intp, gaps: dict[str, Mask], curves: dict[str, Array]) -> str:
    missing = np.array([gaps[name][run] for name in curves])
    has, spell = np.flatnonzero(~missing.all(axis=0)), runs.layout.clock.describe
    if not len(has):
        reason = "has no outputs"
    elif has[-1] < len(runs.time) - 1:
        reason = f"stops at {spell(runs.time[has[-1]])}"
    elif has[0] > 0:
        reason = f"starts at {spell(runs.time[has[0]])}"
    else:
        output, slot = np.argwhere(missing)[0]
        place = f"{runs.table.unit} {runs.table.lines[runs.rows[run, slot]]}"
        reason = f"lacks {list(curves)[output]!r} at {spell(runs.time[slot])} ({place})"
    return f"{runs.name(run)} {reason}"


def _too_many(runs: Arranged, missing: Mask, holed: Sequence[str], advice: str) -> InputError:
    bad, spell = np.asarray(missing.any(axis=1)), runs.layout.clock.describe
    run = np.flatnonzero(bad)[0]
    what = f"values of {listing(holed)}" if holed else "values"
    problem = (
        f"{bad.sum():,} of {counted(len(bad), 'run')} lack {what} at some times, such as "
        f"{runs.name(run)} at {spell(runs.time[missing[run].argmax()])}. That is too many to "
        "leave out."
    )
    remedies = []
    failed = np.asarray(missing.all(axis=1))
    common = np.concatenate([[0], ~missing[~failed].any(axis=0), [0]])
    edges = np.flatnonzero(np.diff(common)).reshape(-1, 2)
    start, stop = max(edges.tolist(), key=lambda edge: edge[1] - edge[0], default=(0, 0))
    if stop - start > 1 and not _many(failed):
        first, last = spell(runs.time[start]), spell(runs.time[stop - 1])
        flags = [f"--start {_typed(first)}"] if start else []
        flags += [f"--end {_typed(last)}"] if stop < len(runs.time) else []
        remedies.append(
            f"Fit on the times that they share, {first} to {last}, with {' '.join(flags)}."
        )
    elif not failed.any() and not holed:
        remedies.append("Name a column that counts from each run's start with --time.")
    if holed:
        remedies.append("Choose outputs without gaps with --output.")
    last_resort = f"{'Or complete' if remedies else 'Complete'} those runs, or remove them."
    if advice:
        last_resort = f"{advice} Remove only runs that failed."
    return runs.table.error(" ".join([problem, *remedies[:1], last_resort]))


def _typed(time: str) -> str:
    return f'"{time}"' if " " in time else time
