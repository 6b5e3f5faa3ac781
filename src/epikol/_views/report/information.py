"""What is most worth finding out before a plan is chosen, from `value_of_information`'s table."""

from typing import NamedTuple

from epikol._data.errors import warn
from epikol._forecasts.pooled import MODEL
from epikol._forecasts.world import World
from epikol._plans.plan import Plan
from epikol._tables.sources.read import read_table
from epikol._tables.values.table import Source
from epikol._wording.numbers import figure, share
from epikol._wording.phrases import Wording

_COLUMNS = "saving", "cost", "least_cost", "most_cost", "chance_of_no_plan", "noise"
_WORTH = 0.02  # of a plan's cost: a smaller saving may be the search's own error
_SAME_COST = 0.1  # likewise: with a cost that is further off, a table is of another plan


class Worth(NamedTuple):
    """A row of that table, with its unknown in words."""

    unknown: str
    saving: float
    cost: float
    least_cost: float
    most_cost: float
    chance_of_no_plan: float
    noise: float

    @property
    def sentence(self) -> str:
        """For a committee, if it is the largest saving."""
        if self.saving <= max(_WORTH * abs(self.cost), self.noise):
            return "Finding out any one unknown would not make the plan clearly cheaper."
        size = (
            f"{share(self.saving / self.cost)} of its cost"
            if self.cost > 0
            else figure(self.saving)
        )
        return f"Most worth finding out is {self.unknown}: that would save the plan about {size}."


def worth_of(source: Source, plan: Plan | None, world: World, words: Wording) -> list[Worth]:
    """The largest saving first. A table of another plan is warned of, and not used."""
    table = read_table(source)
    if lacking := [name for name in ("unknown", *_COLUMNS) if name not in table.frame]:
        raise table.error(
            f"there is no column {lacking[0]!r}. Give the table that `epikol value-of-information` "
            "wrote."
        )
    effects = {own.effect: f"the effect of {words.called(k)}" for k, own in world.measures.items()}
    named = effects | {MODEL: "which model is right"}
    unknowns = (named.get(own) or words.called(own) for own in map(str, table.frame["unknown"]))
    numbers = (table.numbers(name).tolist() for name in _COLUMNS)
    found = [Worth(*row) for row in zip(unknowns, *numbers, strict=True)]
    cost = plan.cost if plan else None
    if cost is None or any(abs(own.cost - cost) > _SAME_COST * abs(cost) for own in found):
        warn(
            f"{table.source} is not of this report's plan, so it is left out. Give the plan, and "
            "make the table with the same model and problem."
        )
        return []
    return sorted(found, key=lambda own: -own.saving)
