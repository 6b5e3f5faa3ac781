"""The usual names of columns, and matching names whatever their case and spacing."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

# Each in order of preference.
USUAL_NAMES = {
    "run": "run run_id run_number run_name sim sim_id simulation simulation_id trial scenario "
    "scenario_id scenario_name trajectory experiment id",
    "time": "time times time_days day days t horizon time_step step tick date dates datetime "
    "timestamp target_end_date target_date week weeks month months year years",
    "replicate": "replicate replicate_id replication rep sample sample_id output_type_id type_id "
    "realization realisation iteration draw stochastic_run run_grouping seed rand_seed random_seed",
    "variable": "variable target target_variable compartment outcome output measure metric "
    "indicator channel quantity var",
    "value": "value values val",
}
_ROW_NUMBERS = re.compile(r"Unnamed: \d+(\.\d+)?|\.\.\.\d+|__index_level_\d+__|index|level_0")


def fold(name: object) -> str:
    """What is left of a name without its case, spaces and joining marks."""
    return re.sub(r"[\s_.\-\[\]]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


_RANKS = {
    role: {fold(name): rank for rank, name in enumerate(names.split())}
    for role, names in USUAL_NAMES.items()
}


def match(name: str, known: Iterable[str]) -> str | None:
    """The known name that is this one, or the only one that differs just in case and spacing."""
    known = list(known)
    if name in known:
        return name
    folded = fold(name)
    alike = [option for option in known if fold(option) == folded]
    return alike[0] if len(alike) == 1 else None


def same_label(label: str, known: Iterable[str]) -> str | None:
    """As `match`, for a cell. There 6 is 06, but 1.5 is not 15, nor 1-10 11-0."""
    known, wanted = list(known), _gist(label)
    alike = [label] if label in known else [option for option in known if _gist(option) == wanted]
    return alike[0] if len(alike) == 1 else None


@lru_cache(maxsize=1 << 15)  # thousands of places may each be looked for among all
def _gist(text: str) -> object:
    if re.fullmatch(r"-?\d{1,15}(\.\d+)?", text):
        return float(text)
    return fold(text), re.findall(r"\d+", text)


def usual(role: str, names: Iterable[str]) -> list[str]:
    """Those of the names that are usual for a role, best first. "Time (days)" counts as "time"."""
    ranks = {name: _RANKS[role].get(fold(re.sub(r"(?<=.)[(\[].*", "", name))) for name in names}
    return [name for _, name in sorted((r, n) for n, r in ranks.items() if r is not None)]


def naming(names: Sequence[str], keys: Iterable[str]) -> list[str]:
    """Those of the columns that name runs or replicates: the `keys`, and those called so."""
    given = filter(None, (match(key, names) for key in keys))
    return [*given, *usual("run", names), *usual("replicate", names)]


def merge_as_numbers(texts: Iterable[str]) -> bool:
    """Whether two of these distinct names are one number, as 1.1 and 1.10 are."""
    decimals = [text for text in texts if re.fullmatch(r"\d+\.\d*[1-9]\d*", text)]
    return len({text.rstrip("0") for text in decimals}) < len(decimals)


def is_row_numbers(name: str) -> bool:
    """Whether R or pandas gives this name to the row numbers that it saves."""
    return bool(_ROW_NUMBERS.fullmatch(name))


def unused(name: str, taken: Iterable[str]) -> str:
    """The name, made longer if it is taken."""
    taken = set(taken)
    while name in taken:
        name += "_"
    return name
