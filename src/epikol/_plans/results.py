"""The parts of a plan: its phases and rules, and how it stands to each cost and limit."""

import math
from dataclasses import dataclass, field, replace

from epikol._data.policies.tiers import Tiers
from epikol._data.policies.trigger import Trigger


@dataclass(frozen=True)
class Phase:
    """A control holds `value` from `start` until `end`, which are among `prediction.time`."""

    start: float
    end: float
    value: float


@dataclass(frozen=True)
class CostResult:
    """One cost of a plan, before its weight. A `time_below` that never comes is None.

    Attributes:
        value: On the model's expected curve.
        actual: On the mean of the runs that verified the plan.
    """

    of: str
    reduce: str
    weight: float
    value: float | None
    actual: float | None = None


@dataclass(frozen=True)
class LimitResult:
    """How a plan stands to one limit. A `time_below` that never comes is None.

    Attributes:
        value: What is held to `max` or `min`: the value on the expected curve or, with a
            `confidence`, the value that this share of single runs is no worse than.
        margin: How far `value` is inside the limit; negative if it is outside.
        share: The estimated share of single runs that keep the limit.
        feasible: Whether `value` keeps the limit.
        actual: As `value`, from the runs that verified the plan.
        actual_share: The share of those runs that kept the limit.
        verified: Whether those runs bear the limit out; None if there were none.
        actual_share_lower: With `actual_share_upper`, the 90 % interval for the simulator's true
            share.
        fails_when: The values of the uncertain covariates at which the limit is kept too seldom.
        draws: How many fresh runs `share` is of.
        breach: How far past the bound the runs that break it go: their median, if there are any.
        large_breach: What nine in ten of those stay within.
        place: For a limit in each of many places, the one that these figures are of: the worst.
        added: If the bound changes with the date, what has been added to it when it is tightest.
        worth: For a limit on the places' total, the cost that one more unit would save.
        by_model: For a mixture, the share of each model's runs that keep the limit.
    """

    of: str
    reduce: str
    max: float | None
    min: float | None
    confidence: float | None
    value: float | None
    margin: float | None
    share: float
    feasible: bool
    actual: float | None = None
    actual_share: float | None = None
    verified: bool | None = None
    actual_share_lower: float | None = None
    actual_share_upper: float | None = None
    fails_when: tuple[str, ...] = ()
    draws: int | None = None
    breach: float | None = None
    large_breach: float | None = None
    place: str | None = None
    worth: float | None = None
    by_model: dict[str, float] = field(default_factory=dict, hash=False)
    added: float | None = None


def at_its_date(result: LimitResult) -> LimitResult:
    """For readers: the count itself, and the bound that holds when the two are nearest."""
    if not result.added or result.value is None or result.max is None:
        return result
    return replace(result, value=result.value + result.added, max=result.max + result.added)


def chance_shortfall(confidence: float, draws: int) -> float:
    """How far two sets of so many runs differ in a share, nineteen times in twenty at most."""
    return 1.96 * math.sqrt(2 * confidence * (1 - confidence) / draws)


@dataclass(frozen=True)
class RuleResult(Trigger):
    """A plan's trigger, and what it does on average.

    Attributes:
        share_on: The share of the time that it is on.
        switches: How often it turns on or off.
    """

    share_on: float = 0.0
    switches: float = 0.0


@dataclass(frozen=True, kw_only=True)
class TiersResult(Tiers):
    """A plan's tiers, and what they do. Each tuple has a value for each tier.

    Attributes:
        time_in_tier: The mean length of time spent in it.
        chance_of_reaching: The share of runs that get to it, or higher.
        first_reached: The median time at which those do; None if none does.
        changes: The mean number of changes of tier.
        tier_today: The likeliest tier at the plan's first time.
        chance_today: The share of runs that are then in it.
    """

    time_in_tier: tuple[float, ...]
    chance_of_reaching: tuple[float, ...]
    first_reached: tuple[float | None, ...]
    changes: float
    tier_today: str
    chance_today: float


@dataclass(frozen=True)
class Wait:
    """The best plan whose start is put off by `wait`. It has no cost if it is not feasible."""

    wait: float
    feasible: bool
    cost: float | None


@dataclass(frozen=True)
class Order:
    """At `time`, a control goes from the level `before` to the level `after`."""

    control: str
    time: float
    before: float
    after: float


@dataclass(frozen=True)
class Reliance:
    """The measure whose effect a plan most depends on.

    Attributes:
        effect: Its median.
        beyond: One draw of the effect in five lies below this or, unless `weaker`, above it.
        share: Of those runs, the share that keep the limits.
        place: In a plan of many places, the one that these figures are of.
    """

    measure: str
    effect: float
    beyond: float
    weaker: bool
    share: float
    place: str | None = None


@dataclass(frozen=True)
class Signpost:
    """The first sign that a plan is failing: a report of `column` at `time` that is `above` this.

    Attributes:
        chance: That a limit is then broken, and `otherwise` that it is after a lower report.
        broken_at: The median time at which a ceiling is first passed, in the runs that pass it.
        place: In a plan of many places, the one whose sign comes first.
    """

    column: str
    time: float
    above: float
    chance: float
    otherwise: float
    broken_at: float | None
    place: str | None = None
