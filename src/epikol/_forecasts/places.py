"""The models of today of many places, which share one emulator."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from epikol._data.changes import Change, as_change
from epikol._data.errors import InputError, suggestion
from epikol._data.notices import Notice, as_notice, name_of, names_of, plainly
from epikol._fitting.mechanism import Mechanism
from epikol._forecasts.assumption import Assumption
from epikol._forecasts.today import Routine, Today
from epikol._forecasts.world import Base, World
from epikol._tables.values.names import same_label


@dataclass(frozen=True, eq=False)
class PlaceModels:
    """`left_out` says, for each place that could not be calibrated, why not."""

    fitted: Mapping[str, tuple[Assumption, Today]]
    left_out: Mapping[str, str]
    routine: Routine
    window: tuple[float, float] | None = None

    def placed(self, base: Base) -> Base:
        """The model with the `window` in view: its first time, and today."""
        return base.between(*self.window) if self.window and isinstance(base, Mechanism) else base

    def world(self, base: Base, name: Any) -> World:
        """One place's model of today."""
        names = [*self.fitted, *self.left_out]
        found = name if name in names else same_label(str(name), names)
        if found is None:
            raise InputError(
                f"There is no place {str(name)!r}. {suggestion(str(name), self.fitted)}"
            )
        if found in self.left_out:
            raise InputError(f"The place {found!r} was left out. {self.left_out[found]}")
        assumption, today = self.fitted[found]
        return World(
            self.placed(base),
            assumption,
            replace(today, routine=replace(self.routine, place=found or None)),
        )

    def notices(self) -> list[Notice]:
        """The places that were left out, and the warnings of the others."""
        found = {name: [*own.warnings] for name, (_, own) in self.fitted.items()}
        return [*self.missing(), *by_place(found, len(self.fitted) + len(self.left_out))]

    def missing(self, total: str | None = None) -> list[Notice]:
        """Of the places that were left out, for any result of all places, and for their `total`."""
        lacking = "It has no forecast, and is in no total."
        found = by_place(
            {
                name: [Notice(f"It is left out. {why}", "left out", "caution", committee=lacking)]
                for name, why in self.left_out.items()
            },
            len(self.fitted) + len(self.left_out),
        )
        if total and found:
            lacks = names_of(self.left_out)
            said = "The total ", name_of(total), " is without ", *lacks, ", so it is too low."
            found.append(Notice(plainly(said), "short total", "caution", committee=said))
        return found

    def changes(self) -> tuple[Change, ...]:
        """Where today is, once, and then each place's changes after its name."""
        each = {k: [*map(as_change, own.changes)] for k, (_, own) in self.fitted.items()}
        others = (own.reworded(f"{k}: {own}") for k, some in each.items() for own in some[1:])
        return (*dict.fromkeys(some[0] for some in each.values() if some), *others)


def by_place(messages: Mapping[str, Iterable[str]], count: int | None = None) -> list[Notice]:
    """Each message once, after the names of the places that have it. One place needs no name.

    `count` is how many places there are, if not all are among these.
    """
    count = count or len(messages)
    return _once_each(messages, count, "In " if count > 1 else "", "In every place" * (count > 1))


def by_model(messages: Mapping[str, Iterable[str]]) -> list[Notice]:
    """Likewise for the members of a mixture. What all of them say needs no name."""
    return _once_each(messages, len(messages), "For ", "")


def _once_each(
    messages: Mapping[str, Iterable[str]], count: int, some: str, every: str
) -> list[Notice]:
    having: dict[Notice, list[str]] = {}
    for name, own in messages.items():
        for message in own:
            having.setdefault(as_notice(message), []).append(name)
    found = []
    for notice, names in having.items():
        if start := every if len(names) == count else some:
            where = start, *(() if len(names) == count else names_of(names)), ": "
            committee = notice.committee and (*where, *notice.committee)
            notice = notice.reworded(f"{plainly(where)}{notice}", committee=committee)
        found.append(notice)
    return found
