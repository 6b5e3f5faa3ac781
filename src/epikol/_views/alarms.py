"""The two doubts that go wherever a model's figures go: it misses its data, or its simulator."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from epikol._data.errors import EpikolWarning
from epikol._fitting.uncertainty.trust import DISTRUST
from epikol._forecasts.doubts import standing_doubts
from epikol._forecasts.world import World


class Alarm(NamedTuple):
    """A sentence for the top of a page or the foot of a chart, and a flag for a table."""

    sentence: str
    flag: str


MISFIT = Alarm(
    "Do not use this forecast: the model does not explain the observations.", "does not fit"
)
DISTRUSTED = Alarm(
    "Do not trust these figures: the emulator did poorly on runs that were kept from it.",
    "not to be trusted",
)


def alarm_among(doubts: Iterable[str], fits: bool = True) -> Alarm | None:
    """For a result with these warnings, of a model that `fits` its observations or has none."""
    distrusted = any(message.startswith(DISTRUST) for message in doubts)
    if distrusted and not fits:
        return Alarm(f"{MISFIT.sentence} {DISTRUSTED.sentence}", MISFIT.flag)
    return DISTRUSTED if distrusted else None if fits else MISFIT


def alarm_of(world: World) -> Alarm | None:
    """For anything that comes from this model."""
    return alarm_among(standing_doubts(world), world.today is None or world.today.fits)


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """Hold back epikol's warnings. They are in the list once the block has ended."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EpikolWarning)
        yield messages
    messages += [str(w.message) for w in caught if issubclass(w.category, EpikolWarning)]
