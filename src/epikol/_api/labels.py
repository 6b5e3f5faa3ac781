"""Giving a fitted model the labels of a setup, or of one report."""

from collections.abc import Iterable
from dataclasses import replace

from epikol._api.emulator import Emulator, surrogate_of, with_surrogate
from epikol._api.today import OfToday, worlds_of
from epikol._data.labels import read_labels
from epikol._data.runs import labelled


def relabelled(
    emulator: Emulator, given: object, place: str = "The labels", columns: Iterable[str] = ()
) -> Emulator:
    """With the labels that are `given` before its own. Observed `columns` may have one too."""
    base = surrogate_of(emulator)
    worlds = worlds_of(emulator).values() if isinstance(emulator, OfToday) else ()
    observed = (own.column for world in worlds if world.past for own in world.past.observed)
    domain = base.domain
    known = (*domain.outputs, *domain.inputs, domain.layout.time, "time", *observed, *columns)
    if not (labels := read_labels(given, known, place)).names:
        return emulator
    return with_surrogate(emulator, replace(base, runs=labelled(base.runs, labels)))
