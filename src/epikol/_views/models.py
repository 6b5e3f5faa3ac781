"""The models of a mixture, each by the runs that it made. Any other model has none."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from epikol._data.types import Curves, Mask
from epikol._forecasts.mixture import MixedWorld
from epikol._forecasts.world import World
from epikol._wording.numbers import against, chance


class Share(NamedTuple):
    """One model's part of a batch of runs."""

    name: str
    weight: float
    draws: Mask


def shares_of(world: World, runs: Curves) -> list[Share]:
    """Of one scenario's `stated_runs`."""
    if not isinstance(world, MixedWorld):
        return []
    members = world.members_of(len(next(iter(runs.values()))))
    return [Share(name, world.weights[name], own) for name, own in members.items()]


def alone(world: World) -> Iterator[tuple[str, World]]:
    """Each model of a mixture by itself, or else the one model without a name."""
    if isinstance(world, MixedWorld):
        yield from ((name, world.alone(name)) for name in world.weights)
    else:
        yield "", world


def weakest(kept: Mapping[str, float]) -> str:
    """`about 90 % in “ours”, the worst model`, on which a limit for each model turns."""
    name = min(kept, key=kept.__getitem__)
    return f"{chance(kept[name])} in “{name}”, the worst model"


def spread(kept: dict[str, float]) -> str:
    """`from 2 % in “ours” to 21 % in “theirs”`, from each model's share that keeps a limit."""
    least, most = (end(kept, key=kept.__getitem__) for end in (max, min))
    if against(kept[least]) == against(kept[most]):
        return f"{against(kept[most])} in each"
    return f"from {against(kept[least], '')} in “{least}” to {against(kept[most], '')} in “{most}”"
