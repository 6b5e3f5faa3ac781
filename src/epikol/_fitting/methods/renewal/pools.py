"""Who is still susceptible: one pool of people, or two that no output need tell apart.

Two pools can be two groups that infect each other, such as children and adults. They can also be
those who are open to each of two strains, where an infection uses up some of both (the status-based
model of Gog and Grenfell 2002, PNAS 99, 17209), and the second is imported from a learned time on.
The equations are the same, and only their rates differ.

The chain holds both kinds of infection together. The network sees the second kind's share, so that
delays and severity may change with it.
"""

from epikol._fitting.compiled import compiled
from epikol._fitting.methods.renewal.functions import clip, exp
from epikol._fitting.methods.renewal.lanes import Lanes, Rows, maximum, single, where
from epikol._fitting.methods.renewal.parameters import Member

# Each pool's susceptible share, the second kind's share of the infectious, and how many those are.
# With one pool there is only the first.
WELL, SECOND_WELL, SHARE, INFECTIOUS = range(4)
# The last rates of a step. Those from IMPORTS on are there only with a second pool. Beside what the
# first kind does to the first pool, the last six are what the second does to its own, the first
# does to the second, and the second does to the first: in infecting it, and in using it up.
DEPLETION, PROTECTION, WANING, FIRST_SIZE, IMPORTS, TURNOVER, GAIN, SECOND_PROTECTION = range(8)
INFECTS_OWN, INFECTS_SECOND, INFECTS_FIRST, USES_OWN, USES_SECOND, USES_FIRST = range(8, 14)
_SUDDEN = 75  # imports begin within about one part in so many of the runs' length
_FADING = 10  # so that a like change of either number of the arrival matters alike
_TINY = 1e-6


@compiled
def arrived(w: Member, time: float) -> Lanes:
    """The factor on the imports, which begin and then fade. Time is a share of the runs' length."""
    since = single(time - w.arrival[0, 0])
    return exp(-_fading(w) * maximum(since, 0)) / (1 + exp(-_SUDDEN * since))


@compiled
def arrived_back(w: Member, time: float, at_imports: Lanes, at_arrival: Rows) -> None:
    """Add to the gradient of the arrival, from that of the logarithm of the imports."""
    since = single(time - w.arrival[0, 0])
    fading = where(since > 0, _fading(w), 0)
    at_arrival[0, 0] += at_imports * (fading - _SUDDEN / (1 + exp(_SUDDEN * since)))
    at_arrival[0, 1] -= at_imports * _FADING * fading * since


@compiled
def _fading(w: Member) -> Lanes:
    return exp(single(_FADING * w.arrival[0, 1]))


@compiled
def infections(
    rates: Rows, pools: Rows, force: Lanes, outside: Lanes, begun: Lanes
) -> tuple[Lanes, Lanes]:
    """The new infections, and the second kind's share of them."""
    if len(pools) == 1:
        return pools[WELL] * (force + outside), single(0)
    first, second = _reach(rates, pools[SHARE])
    second = pools[SECOND_WELL] * second * force + rates[IMPORTS] * begun
    new = pools[WELL] * (first * force + outside) + second
    return new, second / (new + _TINY)


@compiled
def _reach(rates: Rows, share: Lanes) -> tuple[Lanes, Lanes]:
    """How much of the force of infection bears on each pool."""
    first = 1 - share + share * rates[INFECTS_FIRST]
    return first, share * rates[INFECTS_OWN] + (1 - share) * rates[INFECTS_SECOND]


@compiled
def use_up(
    rates: Rows, pools: Rows, expected: Lanes, new: Lanes, second: Lanes, after: Rows
) -> None:
    """The pools `after` so many new infections, of which this share is of the second kind."""
    used = rates[DEPLETION] * new
    if len(pools) == 1:
        after[WELL] = _left(rates, pools[WELL] - used, PROTECTION)
        return
    first, own = _hits(rates, second)
    after[WELL] = _left(rates, pools[WELL] - used * first, PROTECTION)
    after[SECOND_WELL] = _left(rates, pools[SECOND_WELL] - used * own, SECOND_PROTECTION)
    share, infectious = pools[SHARE], pools[INFECTIOUS] / (1 + rates[TURNOVER]) + new + _TINY
    # While both kinds count, more cases than were expected speak for the second.
    mixed, surprise = share * (1 - share), (new - expected) / (new + expected + _TINY)
    share += new / infectious * (second - share) + rates[GAIN] * mixed * mixed * surprise
    after[SHARE], after[INFECTIOUS] = clip(share, 0, 1), infectious


@compiled
def _hits(rates: Rows, second: Lanes) -> tuple[Lanes, Lanes]:
    """How much of each pool an infection uses up."""
    first = 1 - second + second * rates[USES_FIRST]
    return first, second * rates[USES_OWN] + (1 - second) * rates[USES_SECOND]


@compiled
def _left(rates: Rows, well: Lanes, protection: int) -> Lanes:
    return maximum(well + rates[WANING], 0) / (1 + rates[protection] + rates[WANING])


@compiled
def use_up_back(
    rates: Rows,
    pools: Rows,
    expected: Lanes,
    new: Lanes,
    second: Lanes,
    after: Rows,
    at_rates: Rows,
    at_pools: Rows,
) -> tuple[Lanes, Lanes, Lanes]:
    """Take `at_pools` back through `use_up`. It gives the gradients of the three numbers."""
    at_used = _well_back(rates, after, WELL, PROTECTION, at_rates, at_pools)
    at_expected = at_new = at_second = single(0)
    if len(pools) > 1:
        at_own, used = (
            _well_back(rates, after, SECOND_WELL, SECOND_PROTECTION, at_rates, at_pools),
            rates[DEPLETION] * new,
        )
        first, own = _hits(rates, second)
        at_used, at_first, at_own = at_used * first + at_own * own, at_used * used, at_own * used
        at_rates[USES_FIRST], at_rates[USES_OWN] = (
            at_first * second * rates[USES_FIRST],
            at_own * second * rates[USES_OWN],
        )
        at_rates[USES_SECOND] = at_own * (1 - second) * rates[USES_SECOND]
        slope = where((after[SHARE] > 0) & (after[SHARE] < 1), at_pools[SHARE], 0)
        share, fresh, both = pools[SHARE], new / after[INFECTIOUS], new + expected + _TINY
        mixed, surprise = share * (1 - share), (new - expected) / both
        at_surprise = slope * rates[GAIN] * mixed * mixed
        at_rates[GAIN] = at_surprise * surprise
        at_pools[SHARE] = slope * (1 - fresh + 2 * rates[GAIN] * mixed * (1 - 2 * share) * surprise)
        at_fresh = slope * (second - share) / after[INFECTIOUS]
        at_infectious, stay = at_pools[INFECTIOUS] - at_fresh * fresh, 1 / (1 + rates[TURNOVER])
        at_pools[INFECTIOUS] = at_infectious * stay
        at_rates[TURNOVER] = -at_infectious * pools[INFECTIOUS] * stay * stay * rates[TURNOVER]
        at_expected = -at_surprise * (1 + surprise) / both
        at_new = at_fresh + at_infectious + at_surprise * (1 - surprise) / both
        at_second = (
            at_first * (rates[USES_FIRST] - 1)
            + at_own * (rates[USES_OWN] - rates[USES_SECOND])
            + slope * fresh
        )
    at_rates[DEPLETION] = at_used * rates[DEPLETION] * new
    return at_expected, at_new + at_used * rates[DEPLETION], at_second


@compiled
def _well_back(
    rates: Rows, after: Rows, pool: int, protection: int, at_rates: Rows, at_pools: Rows
) -> Lanes:
    """The gradient of what was used up of this pool."""
    slope = at_pools[pool] / (1 + rates[protection] + rates[WANING])
    at_pools[pool] = where(after[pool] > 0, slope, 0)
    at_rates[protection] = -slope * after[pool] * rates[protection]
    at_rates[WANING] += (at_pools[pool] - slope * after[pool]) * rates[WANING]
    return -at_pools[pool]


@compiled
def infections_back(
    rates: Rows,
    pools: Rows,
    force: Lanes,
    outside: Lanes,
    begun: Lanes,
    at_new: Lanes,
    at_second: Lanes,
    at_rates: Rows,
    at_pools: Rows,
) -> tuple[Lanes, Lanes]:
    """The gradients of the force, and of what comes from outside."""
    if len(pools) == 1:
        at_pools[WELL] += at_new * (force + outside)
        return at_new * pools[WELL], at_new * pools[WELL]
    (new, second), share = infections(rates, pools, force, outside, begun), pools[SHARE]
    at_first = at_new - at_second * second / (new + _TINY)
    at_own = at_first + at_second / (new + _TINY)
    first, own = _reach(rates, share)
    at_pools[WELL] += at_first * (first * force + outside)
    at_pools[SECOND_WELL] += at_own * own * force
    at_rates[IMPORTS] = at_own * rates[IMPORTS] * begun
    at_first, at_own = at_first * pools[WELL], at_own * pools[SECOND_WELL]
    at_pools[SHARE] += force * (
        at_first * (rates[INFECTS_FIRST] - 1)
        + at_own * (rates[INFECTS_OWN] - rates[INFECTS_SECOND])
    )
    at_rates[INFECTS_FIRST] = at_first * force * share * rates[INFECTS_FIRST]
    at_rates[INFECTS_OWN] = at_own * force * share * rates[INFECTS_OWN]
    at_rates[INFECTS_SECOND] = at_own * force * (1 - share) * rates[INFECTS_SECOND]
    return at_first * first + at_own * own, at_first
