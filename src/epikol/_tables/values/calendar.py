"""The parts of a date that a column may hold, and numbered weeks as dates."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from epikol._data.types import Array, Index
from epikol._tables.values.names import fold

_WEEK = "weeks?|wk|wochen?|kw|semaine|semanas?|settimana|uke|uge|vecka|viikko|tydzien|неделя|周|週"
_YEAR = "years?|yr|yy|yyyy|jahr|annee|ano|anio|anno|jaar|aar|ar|vuosi|rok|год|年"
_PARTS = {
    "day": "days?|doy|tag|jour|dia|giorno|dag|dzien|день|日",
    "week": _WEEK,
    "month": "months?|monat|mois|mes|mese|maand|manad|maned|miesiac|месяц|月",
    "quarter": "quarter|qtr|quartal|trimestre|kwartaal",
    "year": _YEAR,
    "season": "(flu)?season|saison|temporada|stagione|seizoen",
}
_BEFORE = f"iso|epi|epidemiological|mmwr|cdc|calendar|kalender|melde|report|reporting|{_YEAR}"
_AFTER = "number|num|no|nr|id|of(the)?(year|month)|iso|epi|epidemiologi(ca|que)|mmwr|cdc"
_NAMES = {part: re.compile(f"({_BEFORE})*({own})({_AFTER})?") for part, own in _PARTS.items()}
_WEEK_MARK = re.compile(f"w|ew|cw|se|{_NAMES['week'].pattern}")
_NUMBERED = re.compile(r"(\D*)(\d{4})(\D*)(\d\d?)(\D*)|(\D*)(\d\d?)(\D+)(\d{4})(\D*)")
# Where each part starts again, and the same for a column whose name does not tell.
_CYCLES = {"day": (7, 28, 29, 30, 31, 365, 366), "week": (52, 53), "month": (12,), "quarter": (4,)}
_ANY_CYCLE = (12, 52, 53, 365, 366)
# Week 1 is the one that holds 4 January. It starts on a Monday in ISO 8601, and on a Sunday in the
# CDC's MMWR calendar. These are such days, counted from 1970-01-01.
_FIRST_DAYS = {"ISO": 4, "MMWR": 3}
YEARS = 1800, 2300  # a number outside these counts the years of a run, or is no year at all


def _plain(name: str) -> str:
    letters = unicodedata.normalize("NFD", fold(re.sub(r"(?<=.)[(\[].*|/", "", name)))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def part_of(name: str) -> str | None:
    """The part of a date that a column is called after, such as "week" for `MMWR_WEEK` or `KW`."""
    plain = _plain(name)
    return next((part for part, names in _NAMES.items() if names.fullmatch(plain)), None)


def names_dates(name: str) -> bool:
    """Whether a column's name says that it holds dates."""
    return bool(re.search("^(date|fecha)|(dates?|datum|^data)$", fold(name)))


def names_weeks(name: str) -> bool:
    """Whether a name speaks of weeks at all, as `week_of_onset` does."""
    return bool(re.search(_WEEK, _plain(name)))


def numbered(cells: Sequence[str], weeks: bool) -> tuple[Index, Index] | None:
    """The years and the weeks of cells such as 2024-W05, 202405 or KW 5/2024, if all are such.

    Unless they are known to be `weeks`, a word or a number past 12 must show that none is a month.
    """
    pairs = []
    for cell in cells:
        if not (found := _NUMBERED.fullmatch(cell)):
            return None
        words = _plain("".join(re.findall(r"[^\W\d_]", cell)))
        if words not in ("", "s") and not _WEEK_MARK.fullmatch(words):  # S is also a semester
            return None
        pairs.append((int(found[2] or found[9]), int(found[4] or found[7])))
        weeks = weeks or words not in ("", "s")
    years, own = np.array(pairs).T
    seasons = len(pairs) > 1 and ((years + 1) % 100 == own).all()  # 2022-23, 2023-24
    if seasons or years.min() < YEARS[0] or years.max() > YEARS[1]:
        return None
    return (years, own) if weeks or own.max() > 12 else None


def week_starts(years: Index, weeks: Index, name: str) -> dict[str, Array]:
    """The first day of each week in each calendar, the likelier first; NaN if it has no such week.

    The column's `name` may say which calendar it is, and so may the years that have 53 weeks.
    """
    plain, options = fold(name), {}
    said = "ISO" if "iso" in plain else "MMWR" if re.search("mmwr|cdc", plain) else None
    for system, first_day in _FIRST_DAYS.items():
        fourths = (np.array([years, years + 1]) - 1970).astype("M8[Y]").astype("M8[D]") + 3
        first, following = (days := fourths.astype(int)) - (days - first_day) % 7
        starts = first + 7.0 * (weeks - 1)
        if said in (None, system):
            options[system] = np.where((weeks >= 1) & (starts < following), starts, np.nan)

    def misfit(system: str) -> tuple[int, int, bool]:
        days = options[system]
        skips = np.isin(days[weeks == 52] + 14, days[weeks == 1]) & ~np.isin(
            days[weeks == 52] + 7, days
        )
        return int(np.isnan(days).sum()), int(skips.sum()), (system == "MMWR") != ("epi" in plain)

    return {system: options[system] for system in sorted(options, key=misfit)}


def starts_again(values: Array, name: str) -> int | None:
    """Where times, in the order of their rows, go round as weeks 51, 52, 1, 2 do; or None."""
    if len(values) < 3 or values.min() not in (0, 1):
        return None
    if values.max() + 1 - values.min() not in _CYCLES.get(part_of(name) or "", _ANY_CYCLE):
        return None
    for steps in np.diff(values), -np.diff(values):  # the latest may come first
        back = np.flatnonzero(steps < 0)
        if len(back) == 1 and -steps[back[0]] == np.ptp(values):
            return int(back[0]) + 1
    return None
