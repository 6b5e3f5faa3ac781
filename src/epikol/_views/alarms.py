"""The grave doubts, which go wherever a model's figures go."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from epikol._data.errors import EpikolWarning
from epikol._data.notices import as_notice
from epikol._forecasts.notices import standing_notices
from epikol._forecasts.world import World
from epikol._views.place import PlaceView


class Alarm(NamedTuple):
    """A sentence for the top of a page or the foot of a chart, and a flag for a table.

    One that `silences` the model leaves a page without any forecast, plan or chance. Such a
    page says `withheld`, and the `sentence` is for where a forecast can be seen.
    """

    sentence: str
    flag: str
    withheld: str = ""

    @property
    def silences(self) -> bool:
        return bool(self.withheld)


def _silencing(reason: str, flag: str) -> Alarm:
    return Alarm(f"Do not use this forecast: {reason}.", flag, f"No forecast is given: {reason}.")


MISFIT = _silencing("the model does not explain the observations", "does not fit")
DISTRUSTED = Alarm(
    "Do not trust these figures: the emulator did poorly on runs that were kept from it.",
    "not to be trusted",
)
BROKEN_FEED = _silencing("the newest reports look wrong", "reports look wrong")
UNUSABLE = _silencing("the data cannot carry it", "no forecast")


def alarm_among(messages: Iterable[str], fits: bool = True) -> Alarm | None:
    """For a result with these warnings, of a model that `fits` its observations or has none."""
    notices = [as_notice(message) for message in messages]
    distrusted = any(own.kind == "distrusted" for own in notices)
    if not fits:
        broken = {own.kind for own in notices if own.gravity == "alarm"} == {"newest set aside"}
        alarm = BROKEN_FEED if broken else MISFIT
        more = f" {DISTRUSTED.sentence}" * distrusted
        return alarm._replace(sentence=alarm.sentence + more, withheld=alarm.withheld + more)
    if distrusted:
        return DISTRUSTED
    return UNUSABLE if any(own.gravity == "alarm" for own in notices) else None


def alarm_of(world: World) -> Alarm | None:
    """For anything that comes from this model."""
    return alarm_among(standing_notices(world), world.today is None or world.today.fits)


def cautions(messages: Iterable[str], place: PlaceView) -> list[str]:
    """The committee's words of these notices, the gravest first.

    Where there is no forecast, only those that say why: the others are doubts of a forecast.
    """
    words = place.wording(spelled=True)
    notices = sorted(map(as_notice, messages), key=lambda own: own.gravity != "alarm")
    if (alarm := alarm_of(place.world)) and alarm.silences:
        notices = [own for own in notices if own.gravity == "alarm"]
    return list(dict.fromkeys(words.told(own.committee) for own in notices if own.committee))


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """Hold back epikol's warnings. They are in the list once the block has ended."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EpikolWarning)
        yield messages
    messages += [w.message.args[0] for w in caught if isinstance(w.message, EpikolWarning)]
