"""The kinds of policy that react to what they see, and reading one from its keys."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, TypeAlias

from epikol._data.errors import InputError, suggestion
from epikol._data.policies.tiers import Tiers
from epikol._data.policies.trigger import Trigger

Rule: TypeAlias = Trigger | Tiers
KINDS: dict[str, type[Rule]] = {"trigger": Trigger, "tiers": Tiers}
KEYS = tuple(dict.fromkeys(field.name for kind in KINDS.values() for field in fields(kind)))


def rule_keys(rule: Rule) -> dict[str, Any]:
    """What `read_rule` takes, without any results that a plan has added."""
    kind = next(kind for kind in KINDS.values() if isinstance(rule, kind))
    return {field.name: getattr(rule, field.name) for field in fields(kind)}


def read_rule(control: str, given: Mapping[str, Any] | Rule, indicators: Sequence[str]) -> Rule:
    """The kind that has most of these keys. The `indicators` may be unknown, and then empty."""
    keys = dict(given) if isinstance(given, Mapping) else rule_keys(given)
    kind = max(KINDS.values(), key=lambda own: sum(field.name in keys for field in fields(own)))
    shape = str(keys.pop("shape", ""))
    try:
        if shape and shape not in KINDS:
            raise InputError(f"has the shape {shape!r}. {suggestion(shape, KINDS)}")
        rule = KINDS.get(shape, kind).read(keys)
    except InputError as error:
        raise InputError(f"The rule for {control!r} {error}") from None
    check_watched(control, rule, indicators or rule.watched)
    return rule


def check_watched(control: str, rule: Rule, indicators: Sequence[str]) -> None:
    """Refuse a rule that watches what the model does not give."""
    for name in (name for name in rule.watched if name not in indicators):
        hint = suggestion(name, indicators)
        raise InputError(f"The rule for {control!r} watches {name!r}, which is no output. {hint}")
