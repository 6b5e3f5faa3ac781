"""Giving a fitted model the labels of a setup, or of one report."""

from collections.abc import Iterable
from dataclasses import replace

from epikol._api.emulator import Emulator, surrogate_of, world_of
from epikol._data.labels import read_labels
from epikol._data.runs import labelled


def relabelled(
    emulator: Emulator, given: object, place: str = "The labels", columns: Iterable[str] = ()
) -> Emulator:
    """With the labels that are `given` before its own. Observed `columns` may have one too."""
    world, base = world_of(emulator), surrogate_of(emulator)
    observed = (series.column for series in world.past.observed) if world.past else ()
    domain = base.domain
    known = (*domain.outputs, *domain.inputs, domain.layout.time, "time", *observed, *columns)
    if not (labels := read_labels(given, known, place)).names:
        return emulator
    base = replace(base, runs=labelled(base.runs, labels))
    return replace(emulator, _world=replace(world, base=base))
