"""`kind = "covasim"`: the agent-based model, with the table's other keys as `Sim` parameters.

In Covasim 4 the interventions of day k run before that day's transmission, so a control at day k
shows in the results of day k. `change_beta` scales the beta that the run began with: changes do
not compound, and two of them on one beta overwrite each other.
"""

import importlib.metadata
import importlib.util
import inspect
import json
import shlex
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ConfigDict, Field, PrivateAttr, model_validator

from epikol._data import grid
from epikol._data.domain import Domain
from epikol._data.errors import InputError, suggestion
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Curves
from epikol._simulators.base import External, StudyError, check_shares

_LAYERS = {"distancing": None, **{f"distancing_{layer}": layer for layer in "hswc"}}
_CONTROLS = (*_LAYERS, "testing", "vaccination")
_SET_ELSEWHERE = {
    **dict.fromkeys(("n_days", "end_day", "stop"), "end under [time]"),
    "rand_seed": "--seed",
    "timelimit": "timeout",
}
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
            if _LAYERS.get(name) and self._parameters.get("pop_type") != "hybrid":
                raise InputError(f'control {name!r} needs layers. Set pop_type = "hybrid".')
        check_shares({name: np.array(ends) for name, ends in domain.controls.items()})
        for name in (*self._parameters, *domain.covariates):
            if name in _SET_ELSEWHERE:
                raise InputError(f"epikol sets {name} itself. Use {_SET_ELSEWHERE[name]} instead.")
        for name, key in (("testing", "symp_prob"), ("vaccination", "prob")):
            if getattr(self, name) and name not in domain.controls:
                raise InputError(f"simulator.{name} has no effect alone. Add [controls.{name}].")
            if key in getattr(self, name):
                raise InputError(f"the control sets simulator.{name}.{key}. Remove that key.")
        own = str(self._parameters.get("interventions"))
        if _LAYERS.keys() & domain.controls.keys() and ("change_beta" in own or "'beta'" in own):
            raise InputError(
                "distancing would overwrite the change to beta in simulator.interventions, since "
                "such changes do not compound. Remove one."
            )
        if domain.time[0] != 0 or (domain.time % 1).any():
            raise InputError("Covasim counts whole days from 0. Make [time] do the same.")
        self._inputs = domain

    def check_scenarios(self, scenarios: Scenarios) -> None:
        check_shares(scenarios.controls)

    def prepare(self) -> None:
        try:
            import covasim as cv
        except ImportError as error:
            raise StudyError(f"{_MISSING} ({error})") from None
        known = [*cv.make_pars(), *cv.COVID().pars, "n_agents", "version"]
        for name in (*self._parameters, *self._inputs.covariates, *self._inputs.categories):
            if name not in known:
                hint = suggestion(name, [*known, *type(self).model_fields])
                raise StudyError(f"Covasim has no parameter {name!r}. {hint}")
        for name, action in (("testing", cv.test_prob), ("vaccination", cv.vaccinate_prob)):
            keys = inspect.signature(action).parameters
            for key in getattr(self, name).keys() - keys:
                raise StudyError(f"simulator.{name} has no key {key!r}. {suggestion(key, keys)}")

    def run(self, scenario: pd.DataFrame, seed: int, scratch: Path) -> object:
        import covasim as cv

        time = scenario["time"].to_numpy(float)
        held = grid.latest(time, np.arange(time[-1] + 1))
        daily = {k: scenario[k].to_numpy(float)[held] for k in self._inputs.controls}
        parameters = {"verbose": 0} | self._parameters
        for name in self._inputs.covariates:
            value = float(scenario[name].iloc[0])
            parameters[name] = round(value) if name in ("pop_size", "pop_infected") else value
        parameters |= {name: str(scenario[name].iloc[0]) for name in self._inputs.categories}
        own = self._parameters.get("interventions", [])
        parameters["interventions"] = [
            *self._interventions(cv, daily),
            *(own if isinstance(own, list) else [own]),
        ]
        sim = cv.Sim(parameters, n_days=int(time[-1]), rand_seed=seed)
        sim.init()
        keys = {name: _result_key(sim.results, name) for name in self.outputs}
        sim.run()
        days = time.astype(int)
        return {"time": time} | {name: sim.results[key].values[days] for name, key in keys.items()}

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
                    cv.change_beta(days, list(1 - values), layers=_LAYERS[name], name=name)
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
        return shlex.join([sys.executable, "-c", code, str(scenario), json.dumps(study)])


def _setter(name: str, keys: set[str], values: Array) -> Any:
    """An intervention that sets attributes of the next one in the list to each day's value."""

    def set_today(sim: Any) -> None:
        following = list(sim.interventions.keys()).index(set_today.__name__) + 1
        for key in keys:
            setattr(sim.interventions[following], key, float(values[sim.ti]))

    set_today.__name__ = f"set_{name}"
    return set_today


def _result_key(results: Any, name: str) -> str:
    """Counts of people in a state may leave out their `n_`."""
    curves = [key for key, result in results.items() if np.ndim(result) == 1 and key != "date"]
    for key in (name, f"n_{name}"):
        if key in curves:
            return key
    raise StudyError(f"Covasim has no result {name!r}. {suggestion(name, curves)}")
