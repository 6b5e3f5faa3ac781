"""Notices about a model itself, which every result from it repeats."""

import warnings
from collections.abc import Hashable, Iterable

from epikol._data.domain import observed_columns
from epikol._data.errors import EpikolWarning, listing
from epikol._data.notices import Notice
from epikol._fitting.mechanism import Mechanism
from epikol._forecasts.world import World


def standing_notices(world: World) -> tuple[str, ...]:
    """What the fit and the calibration warned of."""
    fitted = world.base.warnings if isinstance(world.base, Mechanism) else ()
    return (*fitted, *(world.today.warnings if world.today else ()))


def other_size(world: World) -> tuple[str, float] | None:
    """The place's name and its size over the simulated one's, if the two differ."""
    today = world.today
    if not today or today.scale == 1:
        return None
    return repr(today.routine.place) if today.routine else "the place", today.scale


def size_notices(world: World) -> tuple[str, ...]:
    """For any result that gives outputs, since those do not scale with a place as reports do."""
    if not (found := other_size(world)):
        return ()
    name, scale = found
    columns = listing(observed_columns(world.domain))
    text = (
        f"The model's outputs are those of the simulated place, and {name} is {scale:.4g} times "
        f"its size. Its own counts are in the observed columns, {columns}: name one in a limit or "
        "a cost, or see them with `epikol forecast`."
    )
    return (Notice(text, "simulated size"),)


def issue_notices(world: World, own: Iterable[str] = ()) -> tuple[str, ...]:
    """Warn the caller of a public function of the standing notices and a result's `own`."""
    messages = tuple(dict.fromkeys((*standing_notices(world), *own)))
    for message in messages:
        warnings.warn(message, EpikolWarning, stacklevel=3)
    return messages


def table_notices(world: World, messages: Iterable[str]) -> dict[Hashable, object]:
    """For the `attrs` of a table of results, so that its plot can bear them."""
    return {"warnings": tuple(messages), "fits": world.today is None or world.today.fits}
