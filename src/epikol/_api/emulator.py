"""What `fit` returns and `load` opens."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from epikol._data.checks import check_level, check_whole
from epikol._data.display import html_tables
from epikol._data.domain import Domain
from epikol._data.errors import InputError, warn
from epikol._data.layout import Calendar
from epikol._data.prediction import Prediction
from epikol._data.runs import Runs
from epikol._data.types import Curves
from epikol._files.atomic import PathLike
from epikol._fitting.surrogate import Surrogate
from epikol._forecasts.asked import Asked, read_asked
from epikol._forecasts.assumption import AssumptionSource, read_assumption
from epikol._forecasts.doubts import issue_doubts, standing_doubts
from epikol._forecasts.today import Today
from epikol._forecasts.world import World
from epikol._storage.model import read_model, write_model


@dataclass(frozen=True, eq=False, repr=False)
class Emulator:
    """Scenarios in, outputs with bands out. Make one with `fit` or `load`.

    Scenarios may be a dictionary of arrays, a data frame, the path of a table or a plan; or several
    of those, in a list or by name. A model of today also takes "as now", which is its default.
    """

    _world: World

    def __repr__(self) -> str:
        return f"<Emulator: {self.method} on {self.runs!r}>"

    @property
    def method(self) -> str:
        """The method that was asked for."""
        return surrogate_of(self).method

    @property
    def runs(self) -> Runs:
        """The runs that it learned from."""
        return surrogate_of(self).runs

    @property
    def warnings(self) -> tuple[str, ...]:
        """What `fit`, and any `calibrate`, warned of. Every result repeats these."""
        return standing_doubts(self._world)

    @property
    def version(self) -> str:
        """The version of epikol that fitted it."""
        return surrogate_of(self).version

    @property
    def domain(self) -> Domain:
        """The times, the outputs, and the range of each input that the runs covered."""
        return self._world.domain

    @property
    def description(self) -> str:
        """What was fitted, in words."""
        return surrogate_of(self).fitted.description

    def mean(self, scenarios: Asked = None) -> Curves:
        """The expected outputs alone, each of shape (scenarios, times), with no range warnings."""
        world, inputs = read_asked(self._world, scenarios, self.domain)
        issue_doubts(world)
        return world.mean(inputs)

    def sample(self, scenarios: Asked = None, draws: int = 100, *, seed: int = 0) -> Curves:
        """Single runs, each output of shape (scenarios, draws, times), with no range warnings.

        A draw uses the same random numbers for every scenario and every call with this seed.
        """
        check_whole(draws, "draws", 1)
        check_whole(seed, "seed", 0)
        world, inputs = read_asked(self._world, scenarios, self.domain)
        issue_doubts(world)
        return world.sample(inputs, draws, seed=seed)

    def predict(self, scenarios: Asked = None, *, level: float = 0.9) -> Prediction:
        """The expected outputs, with bands that hold the share `level` of new single runs."""
        check_level(level)
        world, inputs = read_asked(self._world, scenarios, self.domain)
        prediction = world.predict(inputs, level=level)
        return replace(prediction, warnings=issue_doubts(world, prediction.warnings))

    def assume(self, covariates: AssumptionSource) -> "Emulator":
        """A model whose scenarios need not give these covariates.

        Each single run then has its own draw of them, so bands and shares cover that too.

        Args:
            covariates: Values or distributions by name, as in `{"r0": {"min": 1.8, "max": 2.8}}`;
                or a data frame or file of joint draws, such as another tool's posterior.
        """
        return Emulator(self._world.assuming(read_assumption(covariates, self._world.base.domain)))

    def save(self, path: PathLike) -> None:
        """Write the model file, whole or not at all."""
        write_model(self._world, path)


@dataclass(frozen=True, eq=False, repr=False)
class Calibrated(Emulator):
    """An emulator that goes on from an observed epidemic. Make one with `calibrate` or `load`.

    Its scenarios need no covariates, and act only after today.
    """

    def __repr__(self) -> str:
        verdict = "explains the observations" if self.fits else "DOES NOT explain the observations"
        table = self._summary().to_string(float_format="{:.4g}".format)
        today = self.domain.layout.clock.plain.describe(self.today)
        today += f" ({self._date})" if self._date else ""
        return (
            f"The model {verdict} up to today, time {today}. Medians, with 90 % intervals:\n{table}"
        )

    def _repr_html_(self) -> str:
        return html_tables(repr(self).partition("\n")[0], self._summary(), notes=self.warnings)

    @property
    def today(self) -> float:
        """The last observed time."""
        return float(self.domain.time[self._today.steps - 1])

    @property
    def posterior(self) -> pd.DataFrame:
        """Equally likely draws, with a column for each unknown."""
        return pd.DataFrame(dict(self._today.posterior))

    @property
    def fits(self) -> bool:
        """Whether some draws explain the observations."""
        return self._today.fits

    @property
    def readings(self) -> tuple[str, ...]:
        """A line for each observed column, on what it was taken to count, and when."""
        return tuple(own.reading for own in self._today.observed if own.reading)

    @property
    def verified(self) -> bool | None:
        """Whether the simulator bore the posterior out; None if it was not asked."""
        return self._today.verified

    def assume(self, covariates: AssumptionSource) -> Emulator:
        """A model of whole epidemics from the first time, with these covariates.

        `today.assume(today.posterior)` can ask what another past would have done.
        """
        if isinstance(covariates, pd.DataFrame) and covariates.equals(self.posterior):
            doubted = replace(
                surrogate_of(self), warnings=self.warnings
            )  # the posterior keeps its doubts
            return Emulator(replace(self._world, base=doubted, today=None))
        warn(
            "The observations fixed this model's covariates and its past together. With other "
            "covariates, its epidemics start again from the first time. To keep today's state, "
            "give the values under [covariates] in the setup, and calibrate again."
        )
        return Emulator(replace(self._world, today=None)).assume(covariates)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, as `epikol calibrate --json` prints it."""
        clock = self.domain.layout.clock
        return {
            "today": clock.describe(self.today) if clock.dates else self.today,
            **({"date": self._date} if self._date else {}),
            "fits": self.fits,
            **({} if self.verified is None else {"verified": self.verified}),
            "warnings": list(self.warnings),
            "posterior": self._summary().to_dict("index"),
        }

    @property
    def _today(self) -> Today:
        assert self._world.today
        return self._world.today

    @property
    def _date(self) -> str | None:
        """Today's, if the model counts in numbers and the setup gave them dates."""
        clock = self.domain.layout.clock
        return clock.describe(self.today) if isinstance(clock, Calendar) else None

    def _summary(self) -> pd.DataFrame:
        numbers = self.posterior.select_dtypes("number")
        shares = {"median": 0.5, "lower": 0.05, "upper": 0.95}
        return pd.DataFrame(
            {key: [numbers[n].quantile(q) for n in numbers] for key, q in shares.items()},
            index=numbers.columns,
        )


def emulator_of(world: World) -> Emulator:
    """What users hold of a world whose base was fitted."""
    return Calibrated(world) if world.today else Emulator(world)


def load(path: PathLike) -> Emulator:
    """Open a model file. It holds only numbers and text, so opening one runs no code."""
    return emulator_of(read_model(path))


def world_of(emulator: Emulator) -> World:
    """The inside of an emulator, for epikol's own use. Anything else is refused."""
    if not isinstance(emulator, Emulator):
        raise InputError(
            f"This needs an emulator, not {type(emulator).__name__}. Get one from epikol.fit or "
            "epikol.load."
        )
    return emulator._world


def surrogate_of(emulator: Emulator) -> Surrogate:
    """What an emulator learned from its runs, without anything that is assumed or observed."""
    base = world_of(emulator).base
    assert isinstance(base, Surrogate)
    return base
