"""A setup for a bare table, as a TOML file with comments, and what each column was taken for."""

import datetime
import json
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from epikol._data.errors import InputError, counted, listing
from epikol._data.layout import Layout
from epikol._files.settings import toml_key
from epikol._follow.asked import Asked
from epikol._follow.places import AboutPlaces, about_places
from epikol._follow.shape import Shape, shape_of
from epikol._follow.signals import Signal, keys_of, measures_of, signals_of
from epikol._measures.catalogue import CATALOGUE
from epikol._tables.layouts.sweeps import upright
from epikol._tables.layouts.triangle import from_triangle
from epikol._tables.roles.selection import texts_of
from epikol._tables.sources.read import read_source
from epikol._tables.values.table import Source

_HEAD = (
    "How `epikol follow` reads the table. Check it and edit it: your edits are kept from week to "
    "week. A line that starts with # does nothing until you remove the #."
)
_CALLED = {
    "infections": "infections",
    "cases": "cases",
    "admissions": "hospital admissions",
    "beds": "hospital beds in use",
    "deaths": "deaths",
}
_RHYTHMS = {1: "daily", 7: "weekly", 28: "monthly", 30: "monthly", 31: "monthly"}


class Worked(NamedTuple):
    """The file's text, and a sentence on each column."""

    text: str
    said: list[str]


def work_out(observed: Source, asked: Asked, disease: str, layout: Layout, folder: Path) -> Worked:
    """For a file in this folder. It stops, with the flag to add, where the table does not tell."""
    table = read_source(observed, layout, [*asked.columns])
    triangle = from_triangle(table, [*asked.columns])
    if triangle and not {*asked.columns, asked.published} & {*table.columns}:
        table, asked = triangle[0], replace(asked, published=triangle[1])
    else:
        table = upright(table)
    shape = shape_of(table, asked, layout)
    signals = signals_of(table, shape, asked, disease, layout)
    measures, about = measures_of(shape, signals), about_places(shape, observed, layout, folder)
    blocks = [*_top(shape, signals, about), *map(_observe, signals)]
    blocks += [_measure(name, usual, disease) for name, usual in measures.items()]
    used = {*(own.column for own in signals), *measures, about.size}
    plain = not (shape.variable or shape.line_list)
    if others := [name for name in shape.numbers if name not in used and plain]:
        blocks.append((f"Not followed: {listing(others, 30)}.", []))
    labels = [f"{toml_key(own.column)} = {_value(_label(own))}" for own in signals]
    parts = [(_HEAD, []), *blocks, ("What readers see on plots and pages.", ["[labels]", *labels])]
    text = "\n\n".join("\n".join([*_comment(said), *lines]) for said, lines in parts)
    return Worked(f"{text}\n", [said for said, _ in blocks if said])


def toml_text(tables: Mapping[str, Any]) -> str:
    """A setup that was given in code, as a file."""
    return "".join(f"{toml_key(key)} = {_value(own)}\n" for key, own in tables.items())


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(text, 96, break_on_hyphens=False)]


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{toml_key(k)} = {_value(own)}' for k, own in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, datetime.date):
        return value.isoformat()
    if value is None:  # a drift or a delay that is switched off
        return "false"
    if not isinstance(value, str | int | float):
        raise InputError("`follow` keeps its setup as a file, so give each table in it as a path.")
    text = json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    return "nan" if text == "NaN" else text


def _top(
    shape: Shape, signals: Sequence[Signal], about: AboutPlaces
) -> Iterator[tuple[str, list[str]]]:
    keys = keys_of(shape)
    if shape.wide:
        yield "The headers are the dates of the reports.", []
    else:
        yield f"{shape.time!r} has the dates of the reports.", [f"time = {_value(shape.time)}"]
    if shape.published:
        increments = any(own.increments for own in signals)
        said = f"{shape.published!r} says when each row was published"
        said += ", and each version holds only what is new." if increments else "."
        lines = [f"as_of = {_value(shape.published)}", *['versions = "increments"'] * increments]
        yield said, lines
    if shape.where:
        rows = " and ".join(f"{name!r} is {listing(own)}" for name, own in shape.where.items())
        yield f"Only the rows are read in which {rows}.", [f"where = {_value(keys['where'])}"]
    holidays = '# holidays = "US"  # the country whose public holidays disturb reports and contacts'
    if shape.places:
        yield "", [holidays]
        yield _places(shape, shape.places, about)
    elif about.size and isinstance(about.table, dict):
        line = f"population = {about.table[about.size][0]:_}"
        yield f"{about.size!r} is the population.", [line, holidays]
    else:
        yield "", [holidays, "# population = 3_000_000  # lets the susceptible run short"]


def _places(shape: Shape, column: str, about: AboutPlaces) -> tuple[str, list[str]]:
    names = texts_of(shape.table, column)
    said = f"{column!r} names {counted(len(names), 'place')}: {listing(names, 4)}."
    lines = ["[places]", f"column = {_value(column)}"]
    where = f" in {Path(about.table).name}" if isinstance(about.table, str) else ""
    for key, name, what in ("label", about.label, "names"), ("size", about.size, "sizes"):
        if name:
            said += f" {name!r}{where} has their {what}."
            lines.append(f"{key} = {_value(name)}")
    if about.table:
        return said, [*lines, f"table = {_value(about.table)}"]
    return said, [
        *lines,
        '# table = "places.csv"  # a row for each place, with that column and any others',
        '# label = "name"  # its column of names for readers',
        '# size = "population"  # its column of sizes, which let the susceptible run short',
    ]


def _label(signal: Signal) -> str:
    called = _CALLED[signal.of]
    if "intensive" in signal.meaning.traits:
        called = called.replace("hospital", "intensive-care")
    if signal.form in ("rate", "percent", "concentration"):
        # A percent may be of tests, visits or beds, which the output does not tell.
        named = {"concentration": "virus concentration", "percent": "the reported percentage"}
        return named.get(signal.form, f"rate of {called}")
    if signal.form == "cumulative" or signal.of == "beds":
        return f"{called} so far" if signal.form == "cumulative" else called
    if signal.window:
        return f"weekly {called}"
    return f"{_RHYTHMS.get(round(signal.step), 'new')} {called}"


def _observe(signal: Signal) -> tuple[str, list[str]]:
    form, name = signal.form, signal.column
    what = {
        "new": "beds in use" if signal.of == "beds" else f"new {signal.of}",
        "cumulative": f"a running total of {signal.of}",
    }.get(form, f"a {form} that follows {signal.of}")
    step = _RHYTHMS.get(round(signal.step), f"every {signal.step:g} days")
    said = f"{name!r} is taken for {what} ({signal.why}), reported {step}"
    said += ", each over the last seven days." if signal.window else "."
    lines = [
        "[[observe]]",
        f"column = {_value(name)}",
        f'of = "{signal.of}"  # infections, cases, admissions, beds or deaths',
    ]
    if form == "rows":
        said = f"The rows are counted as {signal.of}, under the name {name!r}."
        return said, [*lines, "count_rows = true"]
    if form not in ("new", "cumulative"):
        lines.append(f'values = "{form}"')
    elif signal.of != "beds":
        lines.append(
            f"cumulative = {_value(form == 'cumulative')}  # whether it is a running total"
        )
    if signal.window:
        reduce = "mean" if "mean" in signal.meaning.traits else "sum"
        lines += [f'reduce = "{reduce}"', f"window = {signal.window}  # days that each one covers"]
    if signal.mondays and signal.of != "beds" and form != "cumulative":
        lines.append(
            '# dated = "start"  # if each Monday is the first day of its week, not the last'
        )
    return said, lines


def _measure(name: str, usual: str | None, disease: str) -> tuple[str, list[str]]:
    """The catalogue's effects are of COVID-19, and say little of another disease."""
    head = f"[measures.{toml_key(name)}]"
    if usual in CATALOGUE and disease == "covid-19":
        said = f"{name!r} is taken for a measure: {CATALOGUE[usual].text}."
        return said, [head, f'effect = "{usual}"  # see `epikol measures`']
    said = f"{name!r} looks like a measure, but is not used until the setup gives its effect."
    effect = "effect = { mean = 0.1, sd = 0.08 }  # the share by which it cuts transmission"
    return said, [f"# {head}", f"# {effect}"]
