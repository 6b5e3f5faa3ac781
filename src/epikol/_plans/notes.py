"""What a plan's rules do, and how it stands to its limits, in sentences and rows."""

from collections.abc import Collection, Mapping, Sequence
from itertools import groupby

from epikol._data.domain import Domain
from epikol._data.layout import Layout
from epikol._data.scores import percent
from epikol._plans.problem.definition import Limit
from epikol._plans.results import (
    LimitResult,
    Order,
    Reliance,
    RuleResult,
    Signpost,
    TiersResult,
    Wait,
    chance_shortfall,
)
from epikol._wording.numbers import chance, figure, number, share
from epikol._wording.problems import level_name, quantity_name, rule_sentence, tiers_sentence
from epikol._wording.sentences import joined
from epikol._wording.times import duration, moment, time_unit

_CLEARLY_SHORT = 0.05  # of a confidence, in one model of a mixture

Rules = Mapping[str, RuleResult | TiersResult]


def order_text(order: Order, layout: Layout, measures: Collection[str]) -> str:
    """`bring in masks`, `raise distancing from 0.3 to 0.4`."""
    name = layout.labels.called(order.control)
    if order.control in measures and order.after in (0, 1):
        return f"{'bring in' if order.after else 'lift'} {name}"
    before, after = (
        level_name(order.control, own, layout) for own in (round(order.before, 3), order.after)
    )
    return f"{'raise' if order.after > order.before else 'lower'} {name} from {before} to {after}"


def orders_text(orders: Sequence[Order], layout: Layout, measures: Collection[str]) -> list[str]:
    """A sentence for each time at which something changes."""
    return [
        f"{'On' if layout.clock.dated else 'At'} {moment(layout, time)}: "
        f"{'; '.join(order_text(own, layout, measures) for own in some)}."
        for time, some in groupby(orders, lambda own: own.time)
    ] or ["Nothing is to be changed."]


def reliance_text(own: Reliance, layout: Layout) -> str:
    """Which effect the plan most depends on."""
    return (
        f"The plan depends most on the effect of {layout.labels.called(own.measure)}, a cut in "
        f"transmission of about {share(own.effect)}. One time in five it is "
        f"{'under' if own.weaker else 'over'} {share(own.beyond)}, and the chance of keeping the "
        f"limits is then {chance(own.share)}."
    )


def signpost_text(own: Signpost, layout: Layout) -> str:
    """What to watch for, and by when."""
    when = "" if own.broken_at is None else f", typically at {moment(layout, own.broken_at)}"
    return (
        f"Plan again if the report of {layout.labels.called(own.column)} for "
        f"{moment(layout, own.time)} is above {figure(own.above)}. The chance that a limit is "
        f"broken{when}{',' * bool(when)} is then {chance(own.chance)}, and otherwise "
        f"{chance(own.otherwise)}."
    )


def rule_notes(rules: Rules, layout: Layout) -> list[str]:
    """Each trigger with what it does; and of each ladder, what its table does not say."""
    notes = [
        f"{rule_sentence(name, rule, layout)} {rule_effect(rule, layout)}"
        for name, rule in rules.items()
        if isinstance(rule, RuleResult)
    ]
    for ladder in ladders(rules):
        rule = next(iter(ladder.values()))
        notes.append(f"{tiers_sentence(rule, layout)} {_course(rule)}")
    return notes


def tier_tables(rules: Rules, layout: Layout, observed: Sequence[str]) -> list[list[list[str]]]:
    """For each ladder, a row of headings and a row for each tier."""
    tables, labels = [], layout.labels
    for ladder in ladders(rules):
        rule = next(iter(ladder.values()))
        columns = [["tier", *rule.names]]
        for name, own in ladder.items():
            columns.append(
                [labels.titled(name), *(level_name(name, v, layout) for v in own.levels)]
            )
        for name in rule.watch:
            title = f"reported {labels.called(name)}" if name in observed else labels.titled(name)
            columns.append([f"{title} above", "", *map(number, rule.up[name])])
            columns.append(["leave below", "", *map(number, rule.down[name])])
        first = ("" if t is None else layout.clock.describe(t) for t in rule.first_reached[1:])
        columns += [
            [f"{time_unit(layout)}s in it", *(f"{own:.1f}" for own in rule.time_in_tier)],
            ["reached", "", *(f"{own * 100:.0f} %" for own in rule.chance_of_reaching[1:])],
            ["usually at", "", *first],
        ]
        tables.append([list(row) for row in zip(*columns, strict=True)])
    return tables


def rule_effect(rule: RuleResult | TiersResult, layout: Layout) -> str:
    """How much a rule is on or in each tier, and how often it changes."""
    if isinstance(rule, TiersResult):
        spent = zip(rule.names, rule.time_in_tier, strict=True)
        times = joined((f"{duration(layout, round(t, 1))} in {name}" for name, t in spent), 20)
        reached = (
            f"{name} is {chance(own)}"
            + ("" if when is None else f" (usually at {moment(layout, when)})")
            for name, own, when in [
                *zip(rule.names, rule.chance_of_reaching, rule.first_reached, strict=True)
            ][1:]
        )
        return f"{_course(rule)} It spends {times}. The chance of reaching {joined(reached, 20)}."
    if not rule.switches:
        return "It is never on."
    return (
        f"On average it is on {rule.share_on * 100:.0f} % of the time, and switches "
        f"{rule.switches:.1f} times."
    )


def _course(rule: TiersResult) -> str:
    unsure = f", with a chance of {chance(rule.chance_today)}" if rule.chance_today < 1 else ""
    return (
        f"The tier that applies now is {rule.tier_today}{unsure}. On average the tier changes "
        f"{rule.changes:.1f} times."
    )


def ladders(rules: Rules) -> list[dict[str, TiersResult]]:
    """The controls on each."""
    found: dict[str, dict[str, TiersResult]] = {}
    for name, rule in rules.items():
        if isinstance(rule, TiersResult):
            found.setdefault(repr((rule.form, rule.up, rule.down)), {})[name] = rule
    return list(found.values())


def limit_notes(limit: Limit, result: LimitResult) -> list[str]:
    """What the figures of a limit do not say by themselves."""
    failing = [failures_text(limit, result)] if result.fails_when else []
    said = (own(limit, result) for own in (shortfall_text, breach_text, models_text))
    return [*filter(None, said), *failing]


def models_text(limit: Limit, result: LimitResult) -> str | None:
    """How far the models of a mixture agree."""
    if len(shares := result.by_model) < 2:
        return None
    each = joined([f"{percent(own)} in {name!r}" for name, own in shares.items()])
    text = f"The share of runs that keep the limit on the {quantity_name(limit)} is {each}."
    if limit.models == "each":
        return f"{text} It is asked to hold in each."
    short = limit.confidence and min(shares.values()) < limit.confidence - _CLEARLY_SHORT
    return text + ' To make it hold in each, add models = "each".' * bool(short)


def breach_text(limit: Limit, result: LimitResult) -> str | None:
    """How likely it is that a limit which cannot be kept is broken, and by how much."""
    if result.feasible or result.breach is None or result.large_breach is None:
        return None
    start = f"The limit on the {quantity_name(limit)} is broken"
    if result.breach == result.large_breach and not result.share:
        return f"{start} by {figure(result.breach)}."
    return (
        f"{start} with a chance of {chance(1 - result.share)}. It is then typically passed by "
        f"{figure(result.breach)}, and one time in ten by more than {figure(result.large_breach)}."
    )


def waiting_text(
    waits: Sequence[Wait], last: float | None, cost: float | None, domain: Domain
) -> str:
    """What each wait costs, and the last start that keeps the limits."""
    sentences, layout = [], domain.layout
    for own in waits:
        found = "no plan keeps the limits"
        if own.cost is not None:
            found = f"the best plan costs {number(own.cost)}"
            if cost is not None:
                more = own.cost - cost
                found += f", which is {figure(abs(more))} {'less' if more < 0 else 'more'}"
        sentences.append(f"After a wait of {duration(layout, own.wait)}, {found}.")
    if last is not None and last < domain.time[-2]:
        sentences.append(f"To keep the limits, a plan must start by {moment(layout, last)}.")
    elif last is not None:
        sentences.append("The limits can still be kept with a start at the very end of the runs.")
    return " ".join(sentences)


def shortfall_text(limit: Limit, result: LimitResult) -> str | None:
    """Why a limit that is kept shows a share just under its confidence."""
    if not (result.feasible and limit.confidence and result.draws):
        return None
    usual = chance_shortfall(limit.confidence, result.draws)
    if not limit.confidence - usual <= result.share < limit.confidence:
        return None  # further below, it is a warning
    return (
        f"The limit on the {quantity_name(limit)} is not broken: the plan keeps it in "
        f"{percent(limit.confidence)} of the runs that it was chosen on, and "
        f"{percent(result.share)} is from {result.draws:,} others. Chance alone puts two such "
        f"shares up to {usual * 100:.1f} points apart. For more room, raise the confidence."
    )


def failures_text(limit: Limit, result: LimitResult) -> str:
    """For which values of the uncertain covariates a limit is not kept as asked."""
    return (
        f"The limit on the {quantity_name(limit)} is kept by only {'; '.join(result.fails_when)}."
    )
