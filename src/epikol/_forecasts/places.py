"""The models of today of many places, which share one emulator."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from epikol._data.errors import InputError, suggestion
from epikol._forecasts.assumption import Assumption
from epikol._forecasts.today import Routine, Today
from epikol._forecasts.world import Base, World
from epikol._tables.values.names import same_label


@dataclass(frozen=True, eq=False)
class Places:
    """`left_out` says, for each place that could not be calibrated, why not."""

    fitted: Mapping[str, tuple[Assumption, Today]]
    left_out: Mapping[str, str]
    routine: Routine

    def world(self, base: Base, name: object) -> World:
        """One place's model of today."""
        found = same_label(str(name), [*self.fitted, *self.left_out])
        if found is None:
            raise InputError(f"There is no place {str(name)!r}. {suggestion(str(name), self.fitted)}")
        if found in self.left_out:
            raise InputError(f"The place {found!r} was left out. {self.left_out[found]}")
        assumption, today = self.fitted[found]
        return World(base, assumption, replace(today, routine=replace(self.routine, place=found)))
