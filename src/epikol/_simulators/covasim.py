"""`kind = "covasim"`: the agent-based model, with the table's other keys as `Sim` parameters.

In Covasim 4 the interventions of day k run before that day's transmission, so a control at day k
shows in the results of day k. `change_beta` scales the beta that the run began with: changes do
not compound, and two of them on one beta overwrite each other.
"""

import copy
import importlib.metadata
import importlib.util
import json
import sys
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ConfigDict, Field, PrivateAttr, model_validator

from epikol._data import grid
from epikol._data.domain import Domain
from epikol._data.errors import InputError, quoted, suggestion
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Curves
from epikol._simulators.base import External, StudyError, check_shares
from epikol._simulators.covasim_names import check_arguments, check_days, check_names, result_key
from epikol._simulators.covasim_settings import (
    DISTANCING,
    as_list,
    check_numbers,
    check_outputs,
    check_settings,
)

_CONTROLS = (*DISTANCING, "testing", "vaccination")
_COUNTS = ("pop_size", "n_agents", "pop_infected")
_TRIAL_AGENTS = 200  # enough to show whether Covasim can run the study at all
_MISSING = 'kind = "covasim" needs Covasim. Install it with: pip install "covasim>=4.0.1"'


class Covasim(External):
    """Controls act as their names say, and a covariate replaces the parameter of its name."""

    model_config = ConfigDict(extra="allow")

    outputs: list[str] = Field(
        ["infectious", "severe", "cum_infections", "cum_deaths"], min_length=1
    )
    testing: dict[str, Any] = Field(default_factory=dict)
    vaccination: dict[str, Any] = Field(default_factory=dict)
    _inputs: Domain = PrivateAttr()

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        return values  # Only Covasim knows its keys, and it is slow to import: see `prepare`.

    @property
    def _parameters(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"covasim_version": importlib.metadata.version("covasim")}

    def check(self, domain: Domain) -> None:
        if importlib.util.find_spec("covasim") is None:
            raise InputError(_MISSING)
        for name in domain.controls:
            if name not in _CONTROLS:
                raise InputError(f"Covasim has no control {name!r}. {suggestion(name, _CONTROLS)}")
        check_shares({name: np.array(ends) for name, ends in domain.controls.items()})
        for name, key in (("testing", "symp_prob"), ("vaccination", "prob")):
            if getattr(self, name) and name not in domain.controls:
                raise InputError(f"simulator.{name} has no effect alone. Add [controls.{name}].")
            if key in getattr(self, name):
                raise InputError(f"the control sets simulator.{name}.{key}. Remove that key.")
        if domain.time[0] != 0 or (domain.time % 1).any():
            raise InputError("Covasim counts whole days from 0. Make [time] do the same.")
        try:
            self.model_dump(mode="json")
        except ValueError:
            raise InputError(
                "a Covasim study holds only numbers, text, lists and tables. To use Covasim's own "
                "objects, write a function that runs it, and give that as the simulator."
            ) from None
        self._inputs = domain
        for given in self._extremes():
            check_settings(given, domain.controls)
            check_outputs(self.outputs, given)

    def _extremes(self) -> list[dict[str, Any]]:
        """The parameters with every covariate at its first value, then each at its others."""
        values: dict[str, Any] = {**self._inputs.covariates, **self._inputs.categories}
        first = self._parameters | {name: own[0] for name, own in values.items()}
        return [first, *(first | {name: v} for name, own in values.items() for v in own[1:])]

    def check_scenarios(self, scenarios: Scenarios) -> None:
        check_shares(scenarios.controls)
        for row in range(len(scenarios)):
            own = {name: values[row].item() for name, values in scenarios.covariates.items()}
            check_numbers(self._parameters | own)

    def prepare(self) -> None:
        try:
            import covasim as cv
        except ImportError as error:
            raise StudyError(f"{_MISSING} ({error})") from None
        check_arguments("testing", self.testing, cv.test_prob)
        check_arguments("vaccination", self.vaccination, cv.vaccinate_prob)
        # A number that Covasim cannot use shows at the start, but a table may not until its day.
        has_tables = any(isinstance(v, dict | list) for v in self._parameters.values())
        for index, given in enumerate(self._extremes()):
            check_names(cv, given, type(self).model_fields)
            try:
                self._try(cv, given, whole=index == 0 and has_tables)
            except StudyError:
                raise
            except Exception as error:
                reason = textwrap.shorten(f"{type(error).__name__}: {error}", 400)
                raise StudyError(
                    f"Covasim cannot run these settings ({reason}). Correct them under [simulator] "
                    "or [covariates]. A table there replaces Covasim's, so it needs all its keys."
                ) from None

    def _try(self, cv: Any, given: dict[str, Any], *, whole: bool) -> None:
        """Start a small run, so that a mistake stops the campaign before its first real one."""
        options = {"testing": self.testing, "vaccination": self.vaccination}
        if "subtarget" not in str([given, options]):  # which names agents by their numbers
            small = {"pop_size": _TRIAL_AGENTS, "pop_infected": _TRIAL_AGENTS // 10}
            given = {name: value for name, value in given.items() if name != "n_agents"} | small
        end = int(self._inputs.time[-1])
        daily = {name: np.full(end + 1, high) for name, (_, high) in self._inputs.controls.items()}
        sim = self._sim(cv, given, daily, end, 1)
        check_days(sim, given, options)
        for name in self.outputs:
            result_key(sim.results, name)
        if whole:
            sim.run()

    def run(self, scenario: pd.DataFrame, seed: int, scratch: Path) -> object:
        import covasim as cv

        time = scenario["time"].to_numpy(float)
        held = grid.latest(time, np.arange(time[-1] + 1))
        daily = {k: scenario[k].to_numpy(float)[held] for k in self._inputs.controls}
        given = self._parameters
        given |= {name: float(scenario[name].iloc[0]) for name in self._inputs.covariates}
        given |= {name: str(scenario[name].iloc[0]) for name in self._inputs.categories}
        sim = self._sim(cv, given, daily, int(time[-1]), seed)
        keys = {name: result_key(sim.results, name) for name in self.outputs}
        sim.run()
        days = time.astype(int)
        return {"time": time} | {name: sim.results[key].values[days] for name, key in keys.items()}

    def _sim(self, cv: Any, given: dict[str, Any], daily: Curves, end: int, seed: int) -> Any:
        """A simulation that is ready to run."""
        parameters = {"verbose": 0} | copy.deepcopy(given)
        for name in self._inputs.covariates.keys() & parameters.keys() & set(_COUNTS):
            parameters[name] = round(parameters[name])
        own = [_intervention(cv, table) for table in as_list(parameters.get("interventions", []))]
        parameters["interventions"] = [*self._interventions(cv, daily), *own]
        if "variants" in parameters:
            parameters["variants"] = [_variant(cv, v) for v in as_list(parameters["variants"])]
        version = parameters.pop("version", None)
        return cv.Sim(parameters, version=version, n_days=end, rand_seed=seed).init()

    def _interventions(self, cv: Any, daily: Curves) -> list[Any]:
        found = []
        for name in _CONTROLS:  # in a fixed order, on which Covasim's random numbers depend
            if name not in daily:
                continue
            values, days = daily[name], list(range(len(daily[name])))
            if name == "testing":
                # The chance for those in quarantine is copied from symp_prob only at the start.
                keys = {"symp_prob", "symp_quar_prob"} - self.testing.keys()
                found += [_setter(name, keys, values), cv.test_prob(0.0, **self.testing)]
            elif name == "vaccination":
                settings = {"vaccine": "pfizer", "days": days, "prob": 0.0} | self.vaccination
                found += [_setter(name, {"prob"}, values), cv.vaccinate_prob(**settings)]
            else:
                found.append(
                    cv.change_beta(days, list(1 - values), layers=DISTANCING[name], name=name)
                )
        return found

    def by_hand(self, scenario: Path, seed: int) -> str:
        table = self.model_dump(mode="json", exclude_defaults=True)
        inputs = self._inputs
        study = {
            "simulator": table,
            "time": {"end": float(inputs.time[-1]), "step": float(inputs.time[1])},
            "controls": {k: {"min": a, "max": b} for k, (a, b) in inputs.controls.items()},
            "covariates": {k: {"min": a, "max": b} for k, (a, b) in inputs.covariates.items()}
            | {name: {"values": list(texts)} for name, texts in inputs.categories.items()},
        }
        code = (
            "import json, pandas, sys; from epikol._campaigns import study; "
            "model = study.setup_of(study.read_study(json.loads(sys.argv[2]))).simulator; "
            f"print(model.run(pandas.read_csv(sys.argv[1]), {seed}, None))"
        )
        return quoted(sys.executable, "-c", code, scenario, json.dumps(study))


def _setter(name: str, keys: set[str], values: Array) -> Any:
    """An intervention that sets attributes of the next one in the list to each day's value."""

    def set_today(sim: Any) -> None:
        following = list(sim.interventions.keys()).index(set_today.__name__) + 1
        for key in keys:
            setattr(sim.interventions[following], key, float(values[sim.ti]))

    set_today.__name__ = f"set_{name}"
    return set_today


def _intervention(cv: Any, table: dict[str, Any]) -> Any:
    pars = dict(table.get("pars", {}))
    if "interventions" in pars:  # of a sequence, which Covasim leaves as tables
        pars["interventions"] = [_intervention(cv, own) for own in pars["interventions"]]
    return cv.InterventionDict(table["which"], pars)


def _variant(cv: Any, given: Any) -> Any:
    """Covasim takes a name or a table of factors, but the day of arrival only in its own class."""
    if isinstance(given, dict) and given.keys() & {"variant", "days"}:
        return cv.variant(**{"days": 0} | given)
    return given
