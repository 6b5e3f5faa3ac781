"""The paper's four compartmental models, vectorised over runs."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Literal, TypeAlias

import numpy as np
from pydantic import Field

from epikol._data.domain import Domain
from epikol._data.errors import InputError, suggestion
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Curves
from epikol._simulators.base import Vectorised, check_shares

_Parameters: TypeAlias = Mapping[str, Array]


class Compartments(Vectorised):
    """Shares of a population, with new infections at the rate beta (1 - u) S I.

    Several controls act together as the product of their (1 - u). A covariate named after a
    parameter replaces it. The share `i0` starts in the second compartment, and the rest in S.
    """

    compartments: ClassVar[tuple[str, ...]]

    r0: float = Field(4.0, ge=0)
    gamma: float = Field(0.05, gt=0)
    i0: float = Field(0.01, ge=0, le=1)
    integrator: Literal["euler", "rk4"] = "euler"

    @property
    def output_names(self) -> tuple[str, ...]:
        return self.compartments

    @abstractmethod
    def _rates(self, state: Array, infections: Array, p: _Parameters) -> list[Array]:
        """The rate of change of each compartment."""

    def _parameters(self) -> dict[str, float]:
        return {name: value for name, value in self if isinstance(value, float)}

    def check(self, domain: Domain) -> None:
        for name in (*domain.covariates, *domain.categories):
            if name not in self._parameters():
                hint = suggestion(name, self._parameters())
                raise InputError(f"covariate {name!r} is no parameter of {self.kind}. {hint}")
        for name in domain.categories:
            raise InputError(f"covariate {name!r} is a number. Give its values without quotes.")
        check_shares({k: np.array(v) for k, v in domain.controls.items()})
        self._check_covariates({k: np.array(v) for k, v in domain.covariates.items()})

    def _check_covariates(self, covariates: Curves) -> None:
        for name, values in covariates.items():
            most = 1 if name == "i0" else np.inf
            if len(bad := values[(values < 0) | (values > most)]):
                allowed = "from 0 to 1: it is a share" if most == 1 else "at 0 or above"
                raise InputError(f"covariate {name!r} reaches {bad[0]:g}. Keep it {allowed}.")

    def run(self, scenarios: Scenarios) -> Curves:
        check_shares(scenarios.controls)
        self._check_covariates(scenarios.covariates)
        count, steps = len(scenarios), np.diff(scenarios.time)
        p = {name: np.full(count, value) for name, value in self._parameters().items()}
        p |= scenarios.covariates
        leaving = p["gamma"] + p.get("epsilon", 0)
        contact = np.tile(p["r0"] * leaving, (len(scenarios.time), 1))
        for control in scenarios.controls.values():
            contact *= 1 - control.T

        states = np.zeros((len(scenarios.time), len(self.compartments), count))
        states[0, 0], states[0, 1] = 1 - p["i0"], p["i0"]
        with np.errstate(over="ignore", invalid="ignore"):
            for k, step in enumerate(steps):
                states[k + 1] = self._advance(states[k], contact[k], p, step)
        if not (states >= 0).all():
            fastest = max(
                np.max(v) for v in (p["r0"] * leaving, leaving, p.get("delta", 0), p.get("phi", 0))
            )
            raise self._step_error(states, scenarios.time, fastest)
        return {name: states[:, i].T.copy() for i, name in enumerate(self.compartments)}

    def _advance(self, state: Array, contact: Array, p: _Parameters, step: float) -> Array:
        infectious = self.compartments.index("I")

        def slope(x: Array) -> Array:
            return np.array(self._rates(x, contact * x[0] * x[infectious], p))

        k1 = slope(state)
        if self.integrator == "euler":
            return state + step * k1
        k2 = slope(state + step / 2 * k1)
        k3 = slope(state + step / 2 * k2)
        return state + step / 6 * (k1 + 2 * k2 + 2 * k3 + slope(state + step * k3))

    def _step_error(self, states: Array, time: Array, fastest: float) -> InputError:
        k, compartment, _ = np.argwhere(~(states >= 0))[0]
        step = time[1] - time[0]
        # No compartment empties within a step shorter than 1 / its rate. A round divisor of the
        # present step still ends on the horizon.
        divisors = (m * 10.0**e for e in range(308) for m in (2, 5, 10))
        shorter = step / next(d for d in divisors if d > step * fastest)
        return InputError(
            f"A step of {step:g} turns {self.compartments[compartment]} negative at time "
            f"{time[k]:g}. Set step = {shorter:g} under [time]."
        )


class SIS(Compartments):
    """S' = -n + gamma I; I' = n - gamma I."""

    compartments = ("S", "I")

    def _rates(self, state: Array, infections: Array, p: _Parameters) -> list[Array]:
        net = infections - p["gamma"] * state[1]
        return [-net, net]


class SIR(Compartments):
    """S' = -n; I' = n - gamma I; R' = gamma I."""

    compartments = ("S", "I", "R")

    def _rates(self, state: Array, infections: Array, p: _Parameters) -> list[Array]:
        recoveries = p["gamma"] * state[1]
        return [-infections, infections - recoveries, recoveries]


class SIRD(Compartments):
    """SIR in which the infectious die at the rate `epsilon`, and immunity wanes at `delta`."""

    compartments: ClassVar[tuple[str, ...]] = ("S", "I", "R", "D")

    delta: float = Field(0.4, ge=0)
    epsilon: float = Field(0.05, ge=0)

    def _rates(self, state: Array, infections: Array, p: _Parameters) -> list[Array]:
        return self._outcomes(state, infections, infections, p)

    def _outcomes(
        self, state: Array, infections: Array, onsets: Array, p: _Parameters
    ) -> list[Array]:
        """The rates of S, I, R and D."""
        recoveries, deaths = p["gamma"] * state[-3], p["epsilon"] * state[-3]
        waning = p["delta"] * state[-2]
        return [waning - infections, onsets - recoveries - deaths, recoveries - waning, deaths]


class SEIRD(SIRD):
    """SIRD in which the infected are first exposed, and turn infectious at the rate `phi`."""

    compartments = ("S", "E", "I", "R", "D")

    phi: float = Field(0.05, ge=0)

    def _rates(self, state: Array, infections: Array, p: _Parameters) -> list[Array]:
        onsets = p["phi"] * state[1]
        susceptible, *rest = self._outcomes(state, infections, onsets, p)
        return [susceptible, infections - onsets, *rest]
