"""Rules in a table of scenarios: the columns `X_watch`, `X_on` and so on, in place of `X`."""

from dataclasses import replace

import numpy as np

from epikol._data.domain import Domain
from epikol._data.errors import InputError
from epikol._data.rules import KEYS, Rule, read_rule
from epikol._data.types import Index
from epikol._tables.values.table import Table


def with_ruled_controls(table: Table, domain: Domain) -> Table:
    """The table with a value of each control in the rows of its rules: its level while off."""
    for name in _ruled(table, domain):
        for key in KEYS[1:5]:
            table.require(f"{name}_{key}")
        watched = table.codes(f"{name}_watch")[0] >= 0
        given = (
            table.numbers(name, gaps=True) if name in table.frame else np.full(len(watched), np.nan)
        )
        if (both := watched & ~np.isnan(given)).any():
            raise table.error(f"{name!r} has both a value and a rule. Keep one.", both.argmax())
        levels = np.where(watched, np.nan_to_num(table.numbers(f"{name}_low", gaps=True)), given)
        table = replace(table, frame=table.frame.assign(**{name: levels}))
    return table


def table_rules(
    table: Table, domain: Domain, ids: Index, first: Index
) -> tuple[dict[str, Rule], ...]:
    """The rules of each scenario, from each row's scenario and each scenario's first row."""
    rules: list[dict[str, Rule]] = [{} for _ in first]
    for name in _ruled(table, domain):
        keys = [key for key in KEYS if f"{name}_{key}" in table.frame]
        for key in keys:
            codes = table.codes(f"{name}_{key}")[0]
            if (changes := codes != codes[first][ids]).any():
                message = f"{name}_{key} changes within a scenario. Give each scenario one rule."
                raise table.error(message, changes.argmax())
        cells = {key: table.numbers(f"{name}_{key}", gaps=True) for key in keys[1:]}
        for own, row in zip(rules, first, strict=True):
            if watch := table.cell(f"{name}_watch", row):
                given = {
                    key: values[row] for key, values in cells.items() if not np.isnan(values[row])
                }
                try:
                    own[name] = read_rule(name, {"watch": watch, **given}, domain.outputs)
                except InputError as error:
                    raise table.error(f"t{str(error)[1:]}", row) from None
    return tuple(rules) if any(rules) else ()


def _ruled(table: Table, domain: Domain) -> list[str]:
    taken = (*domain.inputs, *domain.outputs)
    return [n for n in domain.controls if f"{n}_watch" in table.frame and f"{n}_watch" not in taken]
