"""Which columns of a bare table to follow, and what each counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from epikol._data.errors import InputError, listing, quoted, suggestion
from epikol._data.layout import Layout
from epikol._data.types import Array
from epikol._follow.asked import OUTPUTS, Asked, Given
from epikol._follow.shape import Shape
from epikol._follow.vocabulary import MEASURES, SIZE, Meaning, meaning_of, says
from epikol._observations.published import read_published
from epikol._observations.setup import read_setup
from epikol._observations.signs import looks_summed
from epikol._tables.roles.selection import texts_of
from epikol._tables.values.names import match, unused
from epikol._tables.values.table import Table

# New counts scatter at least as Poisson counts do, and by a tenth besides. A column that never
# falls is a running total if that is less likely than the first of these, and is not if it is more
# likely than the second, as in a wave's first weeks. In between, the user must say.
_SCATTER, _UNLIKELY, _LIKELY = 0.1, 1e-4, 0.02
_FALLS = 0.1  # the share of its changes in which a total may fall, by revisions
_SMOOTHEST = 0.04  # the roots of sums of Poisson counts bend by 1 / 7 in the mean square
_STEADY = 0.1  # the share of the times at which a measure may change


@dataclass(frozen=True)
class Signal:
    """A column to follow. `form` is one of `FORMS`, and `window` its days if reports overlap."""

    column: str
    of: str
    form: str
    meaning: Meaning
    why: str
    window: int | None = None
    step: float = 1.0
    mondays: bool = False
    increments: bool = False


def keys_of(shape: Shape) -> dict[str, Any]:
    """The top of its setup."""
    keys: dict[str, Any] = {"time": None if shape.wide else shape.time, "as_of": shape.published}
    keys |= {"where": dict(shape.where), "places": shape.places and {"column": shape.places}}
    return {key: own for key, own in keys.items() if own}


def signals_of(
    source: Table, shape: Shape, asked: Asked, disease: str, layout: Layout
) -> list[Signal]:
    """One for each output, unless the user named the columns. `source` is the table as it was."""
    if shape.line_list:
        return [_cases(shape, asked)]
    names = texts_of(shape.table, shape.variable) if shape.variable else list(shape.numbers)
    given = {_column(shape, names, name): own for name, own in asked.columns.items()}
    meanings = {name: _in_context(shape, name, names) for name in given or names}
    if not given:
        meanings = {
            name: own
            for name, own in meanings.items()
            if own.subject not in (None, "other") and (disease in own.diseases or not own.diseases)
        }
    found, unclear = [], {}
    for name, meaning in meanings.items():
        try:
            found.append(_signal(source, shape, layout, name, meaning, given.get(name, Given())))
        except _UnclearError as error:
            unclear[meaning.subject] = error
            if given:
                raise
    if given:
        return found
    for subject, question in unclear.items():  # one that is clear will do for its output
        outputs = {"admissions", "beds"} if subject == "hospital" else {subject}
        if not outputs & {own.of for own in found}:
            raise question
    if not found:
        raise _unknown(shape, names)
    return [
        _best(shape, own, disease) for of in OUTPUTS if (own := [s for s in found if s.of == of])
    ]


class _UnclearError(InputError):
    """A column might be followed, if the user said what it is."""


def _unclear(shape: Shape, name: str, question: str, choices: Sequence[str]) -> InputError:
    flags = [quoted("--column", f"{name}={own}") for own in choices]
    return _UnclearError(
        f"{shape.table.source}: it is not clear {question}. Say so with {', '.join(flags[:-1])} or "
        f"{flags[-1]}. Only the columns that --column names are then followed."
    )


def _unknown(shape: Shape, names: Sequence[str]) -> InputError:
    names = [n for n in names if not says(SIZE, n)]
    names = [n for n in names if meaning_of(n).subject != "other"] or names
    if not names:
        return shape.table.error(
            "there is no column of numbers to follow. If each row is one case, say so with "
            "--column cases=cases:rows."
        )
    question = f"what {listing(names)} count{'s' * (len(names) == 1)}"
    return _unclear(shape, names[0], question, OUTPUTS[1:])


def _column(shape: Shape, names: Sequence[str], name: str) -> str:
    if found := match(name, names):
        return found
    if shape.wide and len(names) == 1:  # the numbers under the dates have no name of their own
        return names[0]
    if match(name, shape.table.columns):
        shape.table.numbers(name, gaps=True)
    raise shape.table.error(f"there is no column of numbers {name!r}. {suggestion(name, names)}")


def _cases(shape: Shape, asked: Asked) -> Signal:
    """Of a line list. Its date says what they are cases of."""
    subject = meaning_of(shape.time).subject
    usual = {"deaths": "deaths", "admissions": "admissions", "hospital": "admissions"}
    of = usual.get(subject or "", "cases")
    name = of if of in shape.numbers else unused(of, shape.table.columns)  # a column of ones
    name, given = next(iter(asked.columns.items()), (name, Given()))
    return Signal(name, given.of or of, "rows", meaning_of(of), "each row is one")


def _in_context(shape: Shape, name: str, names: Sequence[str]) -> Meaning:
    """A lone `value` is what the file's name or a column such as `target` says."""
    table, meaning = shape.table, meaning_of(name)
    if meaning.subject == "cases" and "current" in meaning.traits:
        # Beside counts of free beds they are patients. Otherwise they are ill, and no new cases.
        beds = [own for own in names if says(r"\bbeds?\b|bett|\blett|\blits?\b|\bcamas?\b", own)]
        traits = meaning.traits.union(*(meaning_of(own).traits & {"intensive"} for own in beds))
        return replace(meaning, subject="beds" if beds else None, traits=traits)
    if meaning.subject or meaning.unexplained:
        return meaning
    others = [meaning_of(own) for own in names if own != name and not says(SIZE, own)]
    if any(
        own.subject != "other" and (own.subject or own.traits == meaning.traits) for own in others
    ):
        return meaning
    fixed = [own for own in table.columns if table.is_text(own) and len(texts_of(table, own)) == 1]
    for text in (*(texts_of(table, own)[0] for own in fixed), Path(table.source).stem):
        if (found := meaning_of(f"{text} {name}")).subject not in (None, "other"):
            return replace(found, diseases=frozenset(), unexplained=-1)
    return meaning


def _signal(
    source: Table, shape: Shape, layout: Layout, name: str, meaning: Meaning, given: Given
) -> Signal:
    of, traits = given.of or meaning.subject, meaning.traits
    if of in (None, "other"):
        raise _unclear(shape, name, f"what {name!r} counts", OUTPUTS[1:])
    form = given.form or next((own for own in ("percent", "rate") if own in traits), None)
    form = form or ("concentration" if of == meaning.subject == "infections" else None)
    last, increments = _rows(source, shape, layout, name, form)
    series = [own.to_numpy() for _, own in last.groupby("place")["value"]]
    times = np.unique(last["time"])
    step = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
    if form is None and (last["value"] % 1 > 0).mean() > 0.25:
        form = "rate"
    if form is None:
        total = of != "beds" and not increments and _is_total(shape, name, meaning, series, of)
        form = "cumulative" if total else "new"
    if of == "hospital":
        if form != "cumulative":
            question = f"whether {name!r} counts new admissions or the beds in use"
            raise _unclear(shape, name, question, ["admissions", "beds"])
        of = "admissions"
    summed = step == 1 and of != "beds" and form != "cumulative" and not increments
    summed = summed and (bool({"seven", "mean"} & traits) or (form == "new" and _sums(series)))
    why = "as asked" if given.of else "by its name" if meaning.unexplained >= 0 else "by the file"
    mondays = step == 7 and not ((times - 4) % 7).any()
    assert of
    return Signal(name, of, form, meaning, why, 7 if summed else None, step, mondays, increments)


def _rows(
    source: Table, shape: Shape, layout: Layout, name: str, form: str | None
) -> tuple[pd.DataFrame, bool]:
    """A column's latest reports, as the reader gives them; and whether versions are increments.

    The reader refuses increments that are said to be whole versions, and the reverse.
    """
    values = form if form in ("concentration", "rate", "percent") else "count"
    keys = keys_of(shape) | {"observe": {"column": name, "of": "cases", "values": values}}
    errors = []
    for versions in (None, "increments") if shape.published else (None,):
        try:
            setup = read_setup(keys | {"versions": versions})[0]
            rows = read_published(source, setup, layout).latest()
        except InputError as error:
            errors.append(error)
            continue
        if rows.empty:
            raise _UnclearError(f"{source.source}: {name!r} has no reports. Check the file.")
        return rows, versions == "increments"
    if shape.repeated and values == "count":
        raise _UnclearError(
            f"{source.source}: {name!r} has several rows for one date, and no column tells them "
            "apart. Add up each date's counts. If the rows are single cases, give "
            f"{quoted('--column', f'{name}=cases:rows')}, and if they are repeated measurements, "
            f"{quoted('--column', f'{name}=infections:concentration')}."
        )
    raise errors[0]


def _is_total(shape: Shape, name: str, meaning: Meaning, series: Sequence[Array], of: str) -> bool:
    rises = np.concatenate([np.diff(own) for own in series])
    rising = (rises < 0).sum() <= _FALLS * (rises != 0).sum()
    rising &= sum(own[-1] for own in series) >= 0.9 * sum(np.quantile(own, 0.9) for own in series)
    if "cumulative" in meaning.traits or not rising or {"new", "seven"} & meaning.traits:
        return "cumulative" in meaning.traits
    levels = np.concatenate([(own[1:] + own[:-1]) / 2 for own in series])
    # Among small counts a tie is likely, so half a count is allowed for.
    scores = (rises + 0.5) / np.sqrt(2 * (levels + (_SCATTER * levels) ** 2) + 1e-9)
    chance = np.exp(special.log_ndtr(scores[rises >= 0]).sum())
    if chance < _UNLIKELY or ("total" in meaning.traits and rises.any()):
        return True
    if chance > _LIKELY:
        return False
    of = "admissions" if of == "hospital" else of
    question = (
        f"whether {name!r}, which hardly ever falls, counts what is new or is a running total"
    )
    raise _unclear(shape, name, question, [f"{of}:new", f"{of}:cumulative"])


def _sums(series: Sequence[Array]) -> bool:
    """Whether the largest place's daily reports are sums over seven days, and no drawn curve."""
    values = max(series, key=np.sum)
    return looks_summed(values) and np.mean(np.diff(np.sqrt(values.clip(0)), 2) ** 2) > _SMOOTHEST


def _best(shape: Shape, found: Sequence[Signal], disease: str) -> Signal:
    """Of the columns of one output, the plainest: new counts of all patients, with no more said."""

    def rank(own: Signal) -> tuple[int, ...]:
        traits, unsure = own.meaning.traits, own.form == "new" and "total" in own.meaning.traits
        return (
            "intensive" in traits,
            own.form not in ("new", "cumulative"),
            max(own.meaning.unexplained, 0),
            bool(own.window),
            unsure and own.of != "beds",
            own.form == "cumulative",
            not {"new", "total"} & traits,
            disease not in own.meaning.diseases,
        )

    best = [own for own in found if rank(own) == min(map(rank, found))]
    if len(best) > 1:
        flags = " or ".join(quoted("--column", own.column) for own in best[:4])
        raise shape.table.error(
            f"{listing(own.column for own in best)} all seem to count {best[0].of}. Name each "
            f"column to follow, as with {flags}."
        )
    return best[0]


def measures_of(shape: Shape, signals: Sequence[Signal]) -> dict[str, str | None]:
    """The columns that go from 0 to 1 and seldom change, each with its usual name if it has one."""
    table, found, taken = shape.table, dict[str, str | None](), {own.column for own in signals}
    for name in () if shape.line_list or shape.variable else shape.numbers:
        if name in taken or meaning_of(name).subject not in (None, "other"):
            continue
        try:
            values = pd.Series(table.numbers(name, gaps=True))
        except InputError:
            continue
        groups = table.codes(shape.places)[0] if shape.places else np.zeros(len(values))
        changes = values.groupby(groups).diff().dropna().ne(0)
        if values.dropna().between(0, 1).all() and changes.mean() <= max(_STEADY, 2 / len(values)):
            usual = next((key for key, own in MEASURES.items() if says(own, name)), None)
            if usual or changes.any():
                found[name] = usual
    return found
