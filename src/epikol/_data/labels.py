"""What readers call the inputs, the outputs and the time; their units; and the names of levels."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias

from epikol._data.errors import InputError, suggestion

if TYPE_CHECKING:
    import pandas as pd

LabelSource: TypeAlias = Mapping[str, str | Mapping[str, Any]]
_KEYS = ("text", "unit", "levels")


@dataclass(frozen=True)
class Labels:
    """Each is by the name that the data use. They change no number and no column of a file.

    Attributes:
        levels: For a control, each level that has a name, with that name.
    """

    texts: Mapping[str, str] = field(default_factory=dict, hash=False)
    units: Mapping[str, str] = field(default_factory=dict, hash=False)
    levels: Mapping[str, tuple[tuple[float, str], ...]] = field(default_factory=dict, hash=False)

    def __or__(self, later: Labels) -> Labels:
        """The later ones count, and come first."""
        pairs = (self.texts, later.texts), (self.units, later.units), (self.levels, later.levels)
        merged: list[Any] = [{**new, **old, **new} for old, new in pairs]
        return Labels(*merged)

    @property
    def names(self) -> list[str]:
        """All that have a text, a unit or named levels."""
        return list({**self.texts, **self.units, **self.levels})

    def called(self, name: str) -> str:
        """Within a sentence: its text, or else its name."""
        return self.texts.get(name, name)

    def titled(self, name: str) -> str:
        """Above a chart or a column: with its unit."""
        return self.called(name) + (f" ({self.units[name]})" if name in self.units else "")

    def amount(self, name: str, number: str) -> str:
        """A number that is already text, with its unit."""
        return f"{number} {self.units[name]}" if name in self.units else number

    def without_units(self, names: Sequence[str]) -> Labels:
        """As for observed columns, which are in their own units even under an output's name."""
        return replace(self, units={k: v for k, v in self.units.items() if k not in names})

    def level(self, name: str, value: float) -> str | None:
        """The name of a control's level, if it has one."""
        named = self.levels.get(name, ())
        return next((text for own, text in named if math.isclose(own, value, abs_tol=1e-12)), None)


def read_labels(given: object, known: Iterable[str] | None, place: str) -> Labels:
    """From a `[labels]` table. `known` are the names that may have one, if they are known yet."""
    if not isinstance(given, Mapping | None):
        raise InputError(f'{place}: give them by name, as in {{"beds": "hospital beds in use"}}.')
    texts, units, levels = {}, {}, {}
    names = None if known is None else list(known)
    for name, own in (given or {}).items():
        if names is not None and name not in names:
            hint = suggestion(str(name), names)
            raise InputError(f"{place}: there is nothing called {name!r} to label. {hint}")
        table = own if isinstance(own, Mapping) else {"text": own}
        for key in (key for key in table if key not in _KEYS):
            hint = suggestion(str(key), _KEYS)
            raise InputError(f"{place}: {name!r} has the unknown key {key!r}. {hint}")
        if "text" in table:
            texts[name] = _text(table["text"], f"{place}: the label of {name!r}")
        if "unit" in table:
            units[name] = _text(table["unit"], f"{place}: the unit of {name!r}")
        if "levels" in table:
            levels[name] = _levels(table["levels"], f"{place}: the levels of {name!r}")
    return Labels(texts, units, levels)


def _text(given: object, what: str) -> str:
    if not isinstance(given, str) or not given.strip():
        raise InputError(f"{what} is empty, or is not text. Give some words.")
    return given


def _levels(given: Any, what: str) -> tuple[tuple[float, str], ...]:
    try:
        return tuple((float(level), _text(text, what)) for level, text in given.items())
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f'{what} must be numbers with their names, as in {{ "0" = "open", "0.5" = "by rota" }}.'
            " Write them so, with the quotes."
        ) from None


def with_labels(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """A table of results that carries the labels to `plot`, as plain values."""
    if labels.names:
        table.attrs["labels"] = asdict(labels)
    return table


def labels_of(table: pd.DataFrame) -> Labels:
    """Those that `with_labels` gave it."""
    return Labels(**table.attrs.get("labels", {}))
