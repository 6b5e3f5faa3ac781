"""Settings that Covasim 4 takes without a word, and then ignores or reads in another sense.

Each rule follows its `Sim.__init__`, `COVID` or interventions. None of them needs Covasim loaded.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from epikol._data.errors import InputError, listing, suggestion

LAYERS = {"random": "a", "hybrid": "hswc"}
DISTANCING = {"distancing": None, **{f"distancing_{layer}": layer for layer in LAYERS["hybrid"]}}

_SET_ELSEWHERE = {
    **dict.fromkeys(("n_days", "end_day", "stop"), "end under [time]"),
    "rand_seed": "--seed",
    "timelimit": "timeout",
}
_IDLE = {
    **dict.fromkeys(("n_variants", "variant_map", "variant_pars", "immunity"), "Give variants."),
    **dict.fromkeys(("vaccine_pars", "vaccine_map"), "Give a vaccine in simulator.vaccination."),
    "nab_kin": "Give nab_decay.",
    "init_prev": "Give pop_infected, a number of people.",
    **dict.fromkeys(("analyzers", "stopping_func"), "Remove it."),
}
_EITHER = (("pop_size", "n_agents"), ("scaled_pop", "pop_scale"), ("prognoses", "prog_by_age"))
_BY_LAYER = ("beta_layer", "contacts", "dynam_layer", "iso_factor", "quar_factor")
_SWITCHES = ("rescale", "use_waning", "prog_by_age")
_OF_WANING = ("nab_init", "nab_decay", "nab_boost", "nab_eff", "rel_imm_symp", "trans_redux")
_RANGES = {
    "frac_susceptible": (0, 1),
    "rescale_threshold": (0, 1),
    **dict.fromkeys(("pop_size", "n_agents", "pop_scale", "rescale_factor"), (1, np.inf)),
}
# Covasim reads these once, so that `dynamic_pars` changes them in vain.
_READ_AT_THE_START = (
    *("beta_dist", "viral_dist", "prognoses", "prog_by_age", "frac_susceptible", "quar_period"),
    *("nab_init", "nab_decay", "dynam_layer", *_IDLE),
)
# While Covasim rescales, these leave out the people for whom no agent stands yet.
_OF_THE_AGENTS = (
    *("susceptible", "naive", "alive", "female", "vaccinated", "tested"),
    *("prevalence", "incidence", "frac_vaccinated", "pop_nabs", "pop_protection"),
    *("pop_symp_protection", "rel_test_yield"),
)
_LABELS = ("label", "show_label", "do_plot", "line_args", "name")
_POP_SIZE, _POP_INFECTED = 20_000, 20  # Covasim's defaults


def check_settings(given: Mapping[str, Any], controls: Iterable[str]) -> None:
    """Refuse parameters, with a value for each covariate among them, that would mislead."""
    controls = list(controls)
    for name, value in given.items():
        if name in _SET_ELSEWHERE:
            raise InputError(f"epikol sets {name} itself. Use {_SET_ELSEWHERE[name]} instead.")
        if name in _IDLE:
            raise InputError(f"{name} does not set anything in Covasim. {_IDLE[name]}")
        if name in _SWITCHES and value not in (True, False):
            raise InputError(f"{name} is {value!r}. Make it true or false, without quotes.")
    if not isinstance(durations := given.get("dur", {}), dict):
        raise InputError(
            "Covasim takes a number for dur as the length of the run. Use end under [time], or "
            "name a stage, as in dur_exp2inf = 4.5."
        )
    for first, second in (*_EITHER, *((f"dur_{stage}", "dur") for stage in durations)):
        if first in given and second in given:
            raise InputError(f"Covasim ignores {second} beside {first}. Remove one.")
    check_numbers(given)
    kind = given.get("pop_type", "random")
    if not isinstance(kind, str) or kind not in LAYERS:
        raise InputError(f"Covasim has no pop_type {kind!r}. {suggestion(str(kind), LAYERS)}")
    for name in (name for name in controls if DISTANCING.get(name) and kind != "hybrid"):
        raise InputError(f'control {name!r} needs layers. Set pop_type = "hybrid".')
    own = list(interventions(given.get("interventions", [])))
    for place, layers in _layers_named(given, own):
        for layer in (layer for layer in layers if layer not in [*LAYERS[kind]]):
            raise InputError(
                f"{place} names the layer {layer!r}, but a {kind} population has only "
                f"{listing(LAYERS[kind])}. Correct it, or change pop_type."
            )
    _check_needs(given, controls, {which for which, _ in own})
    _check_changes(own, controls, LAYERS[kind])


def check_numbers(given: Mapping[str, Any]) -> None:
    """Refuse numbers that Covasim would cut or round to something else."""
    numbers = {name: value for name, value in given.items() if isinstance(value, int | float)}
    for name, value in numbers.items():
        low, high = _RANGES.get(name, (0, np.inf))
        if not low <= value <= high:
            remedy = f"from {low} to {high}" if high < np.inf else f"at least {low}"
            raise InputError(f"{name} is {value:g}. Make it {remedy}.")
    agents = numbers.get("pop_size", numbers.get("n_agents", _POP_SIZE))
    first = numbers.get("pop_infected", _POP_INFECTED)
    others = given.get("n_imports") or given.get("variants") or given.get("interventions")
    if first > agents or 0 < first < 1 or not (first or others):
        raise InputError(
            f"pop_infected is {first:g}, but it counts the agents who are infected at first. Make "
            f"it from 1 to {agents:,.0f}."
        )
    if numbers.get("scaled_pop", agents) < agents:
        raise InputError("scaled_pop is the number of people. Make it at least pop_size.")


def check_outputs(outputs: Iterable[str], given: Mapping[str, Any]) -> None:
    """Refuse results that no emulator could learn, or that count something else than they say."""
    scaled = given.get("pop_scale", 1) != 1 or "scaled_pop" in given
    for name in outputs:
        if name == "doubling_time":
            raise InputError(
                "Covasim gives no doubling_time on the first days, or on days without growth. "
                "Ask for r_eff or cum_infections instead."
            )
        if scaled and given.get("rescale", True) and name.removeprefix("n_") in _OF_THE_AGENTS:
            raise InputError(
                f"while Covasim rescales, its {name!r} covers only a part of the population. Set "
                "rescale = false, or leave that output out."
            )


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def interventions(value: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """The kind and the arguments of each, also of those inside a `sequence`."""
    for table in as_list(value):
        pars = table.get("pars", {}) if isinstance(table, dict) else None
        if not isinstance(pars, dict) or table.keys() - {"pars"} != {"which"}:
            raise InputError(
                "each of simulator.interventions is a table of which and pars. Write it as in "
                '{ which = "change_beta", pars = { days = 30, changes = 0.5 } }.'
            )
        yield str(table["which"]), pars
        yield from interventions(pars.get("interventions", []))


def changed_parameters(pars: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Of the arguments of `dynamic_pars`: the days and the values, by parameter."""
    inner = pars["pars"] if isinstance(pars.get("pars"), dict) else {}
    return {
        name: change if isinstance(change, dict) else {}
        for name, change in (inner | dict(pars)).items()
        if name not in ("pars", *_LABELS)
    }


def _layers_named(
    given: Mapping[str, Any], own: list[tuple[str, dict[str, Any]]]
) -> Iterator[tuple[str, Iterable[Any]]]:
    tables = [(name, given.get(name)) for name in _BY_LAYER]
    for which, pars in own:
        yield which, as_list(pars.get("layers") or [])
        tables += [(which, pars.get(key)) for key in ("trace_probs", "trace_time")]
        for name, change in changed_parameters(pars).items() if which == "dynamic_pars" else ():
            tables += [(which, v) for v in as_list(change.get("vals")) if name in _BY_LAYER]
    yield from ((place, table) for place, table in tables if isinstance(table, dict))


def _check_needs(given: Mapping[str, Any], controls: list[str], kinds: set[str]) -> None:
    tests = "testing" in controls or bool(kinds & {"test_prob", "test_num"})
    hospitals = {*given, *(("n_beds_hosp", "n_beds_icu") if "dynamic_pars" in kinds else ())}
    needs = (
        (
            ("rescale_threshold", "rescale_factor"),
            "pop_scale",
            {"pop_scale", "scaled_pop"} & {*given},
        ),
        (("rescale_threshold", "rescale_factor"), "rescale = true", given.get("rescale", True)),
        (("no_hosp_factor",), "n_beds_hosp", "n_beds_hosp" in hospitals),
        (("no_icu_factor",), "n_beds_icu", "n_beds_icu" in hospitals),
        ((*_OF_WANING, "vaccination"), "use_waning = true", given.get("use_waning", True)),
        (("iso_factor", "contact_tracing"), "the control testing", tests),
        (("quar_factor", "quar_period"), "contact_tracing", "contact_tracing" in kinds),
    )
    for names, need, met in needs:
        for name in (name for name in names if not met and name in (*given, *controls, *kinds)):
            raise InputError(f"{name} has no effect without {need}. Add that, or remove {name}.")


def _check_changes(own: list[tuple[str, dict[str, Any]]], controls: list[str], layers: str) -> None:
    """Covasim has one beta and a factor for each layer. A change to one replaces the last."""
    controlled = {DISTANCING[name]: name for name in controls if name in DISTANCING}
    earlier: set[tuple[str | None, str]] = set()
    for which, pars in own:
        for name in changed_parameters(pars) if which == "dynamic_pars" else ():
            if name in _READ_AT_THE_START:
                raise InputError(f"dynamic_pars cannot change {name} during a run. Remove it.")
        changes = set(_betas_changed(which, pars, layers))
        for layer, day in changes:
            beta = f"the beta of layer {layer!r}" if layer else "beta"
            if layer in controlled:
                raise InputError(
                    f"the control {controlled[layer]} and {which} in simulator.interventions would "
                    f"overwrite each other's changes to {beta}. Remove one, or use clip_edges."
                )
            if (layer, day) in earlier:
                raise InputError(
                    f"two of simulator.interventions change {beta} on day {day}, and the second "
                    "would overwrite the first. Join them, with the product of their changes."
                )
        earlier |= changes


def _betas_changed(
    which: str, pars: dict[str, Any], layers: str
) -> Iterator[tuple[str | None, str]]:
    """The layer, or None for beta itself, and the day of each change."""
    if which == "change_beta":
        for layer in as_list(pars.get("layers")):
            yield from ((layer, str(day)) for day in as_list(pars.get("days")))
    for name, change in changed_parameters(pars).items() if which == "dynamic_pars" else ():
        days, values = as_list(change.get("days")), as_list(change.get("vals"))
        for day, value in zip(days, values, strict=False):
            if name == "beta":
                yield None, str(day)
            elif name == "beta_layer":
                yield from (
                    (own, str(day)) for own in (value if isinstance(value, dict) else layers)
                )
