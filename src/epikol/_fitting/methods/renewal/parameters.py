"""All that a renewal model has learned."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epikol._data.types import Array, Single
from epikol._fitting.invariants import Invariants
from epikol._fitting.methods.renewal.flows import Flows
from epikol._fitting.methods.step.start import Start

_EACH = 32  # runs of one member that are made at a time
LOWEST_RATE, HIGHEST_RATE = -25.0, 8.0  # as logarithms: single precision holds their products
CLOCK = 4  # the first columns of the calendar tell the time, and any others the season
_RECENT = 0.3  # the rate at which a flow's running mean forgets: it spans about three steps
_LASTING = 0.1  # and a control's about ten


@dataclass(frozen=True, eq=False)
class Features:
    """Every number that turns the past of some runs into the network's inputs, about -1 to 1.

    Attributes:
        ratios: For each covariate, its highest value over its lowest; 1 to take it as it is.
            Rates multiply, and the network adds their logarithms, so it gets logarithms too.
        calendar: What all runs share at each time, of shape (times, values).
        floors: With the next two, of shape (patches, flows). A flow's level is the logarithm of
            its running mean plus its floor, times `levels`.
        totals: The factor on its running total.
    """

    ratios: Array
    calendar: Array
    floors: Array
    levels: Array
    totals: Array
    recent: float = _RECENT
    lasting: float = _LASTING

    @property
    def span(self) -> int:
        """How many times the runs had."""
        return len(self.calendar)

    def with_clock_stopped(self, index: int) -> "Features":
        """From this time on, only the seasons tell one time from another."""
        calendar = self.calendar.copy()
        calendar[index:, :CLOCK] = calendar[index, :CLOCK]
        return replace(self, calendar=calendar)

    @classmethod
    def of(cls, flows: Array, least: Array, seasons: Array, ratios: Array) -> "Features":
        """From flows (runs, patches, flows, times), and the size of one count of each."""
        time = np.arange(flows.shape[3])
        fading = [np.exp(-time / steps) for steps in (1, 3, 10)]
        calendar = np.column_stack([2 * time / time[-1] - 1, *fading, seasons])
        floors = np.maximum(least, 1e-3)
        totals = 2 / np.maximum(flows.sum(axis=3).max(axis=0), 1)
        return cls(ratios, calendar, floors, np.full_like(floors, 1 / 4), totals)


@dataclass(frozen=True, eq=False)
class Weights:
    """What training sets. In a model, each has the members as a first axis.

    Attributes:
        first: With the next three, the network's.
        mixes: Two mixes of the state for the new infections, and two for each flow.
        gains: How each flow's surprise corrects each stage of the chain.
        links: How each flow follows those that are drawn before it at the same time.
        start: The chain at the first time, up to its size.
        coupling: The logarithm of what each patch gets from each other, and last from nowhere.
        arrival: When imports into a second pool begin, and how fast they fade, in a matrix of one
            row. With one pool it has none.
        effects: Transmission is multiplied by one plus these times the network's first inputs,
            which are the controls. It is a matrix of one row.
    """

    first: Single
    second: Single
    last: Single
    direct: Single
    mixes: Single
    gains: Single
    links: Single
    start: Single
    coupling: Single
    arrival: Single
    effects: Single


class Member(NamedTuple):
    """One member's `Weights` for compiled code, and the bounds on the logarithm of a rate."""

    first: Single
    second: Single
    last: Single
    direct: Single
    mixes: Single
    gains: Single
    links: Single
    start: Single
    coupling: Single
    arrival: Single
    effects: Single
    lowest: np.float32 = np.float32(LOWEST_RATE)
    highest: np.float32 = np.float32(HIGHEST_RATE)


@dataclass(frozen=True, eq=False)
class Parameters:
    """Members that were trained on different runs. Run i is made by member i % members.

    With one patch, all flows show one hidden epidemic. Otherwise each flow is a patch of a
    metapopulation, with an epidemic of its own under the same law.

    Attributes:
        first_errors: How the runs' first values differ from `first_values`; shape (runs, outputs).
        offs: For each flow, the scaled value of its gate when that is off.
        reach: The most that each output may reach, either way.
        extinction: After this many steps with no flow, none follows; 0 if that is not so.
    """

    flows: Flows
    features: Features
    weights: Weights
    invariants: Invariants
    first_values: Start
    first_errors: Array
    offs: Array
    reach: Array
    extinction: int
    lowest_rate: float = LOWEST_RATE
    highest_rate: float = HIGHEST_RATE

    @property
    def members(self) -> int:
        return len(self.weights.first)

    @property
    def pools(self) -> int:
        return 1 + len(self.weights.arrival[0])

    @property
    def width(self) -> int:
        return self.members * _EACH

    @property
    def noises(self) -> int:
        return len(self.flows.modelled)


def coupled(coupling: Single) -> Single:
    """The weights (..., patches, patches + 1) of the other patches and of 1, from logarithms."""
    patches = coupling.shape[-2]
    return np.asarray(np.exp(coupling) * (1 - np.eye(patches, patches + 1, dtype=np.float32)))
