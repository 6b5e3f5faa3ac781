"""The model of today of one place."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epikol._api.emulator import Emulator, mechanism_of, surrogate_of
from epikol._api.indicators import indicators_of
from epikol._api.rewind import rewound
from epikol._calibration.weekly import updated
from epikol._data.display import html_tables
from epikol._data.errors import InputError, counted, warn
from epikol._data.layout import Calendar
from epikol._data.summaries import quantile
from epikol._forecasts.asked import Asked
from epikol._forecasts.assumption import AssumptionSource
from epikol._forecasts.mixture import MixedWorld
from epikol._forecasts.notices import issue_notices, table_notices
from epikol._forecasts.nowcast import nowcast_of
from epikol._forecasts.quantiles import quantile_table
from epikol._forecasts.reports import forecast_of
from epikol._forecasts.today import Today
from epikol._measures.learned import learned_effects
from epikol._observations.agency import Moment
from epikol._tables.values.table import Source
from epikol._wording.numbers import share

_EDGES = {"median": 0.5, "lower": 0.05, "upper": 0.95}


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
        text = (
            f"The model {verdict} up to today, time {today}. Medians, with 90 % intervals:\n{table}"
        )
        if self._today.members:
            text += f"\nIt is {self.description}."
        if health := self._today.health:
            text += (
                f"\nOf {counted(int(health['reports']), 'report')}, {share(health['inside_90'])} "
                "fell within the 90 % range that the filter had expected, and "
                f"{health['set_aside']:.0f} counted for little."
            )
        if effects := self._effects:
            shares = (
                f"{name!r} {share(round(own['from_data'], 1))}" for name, own in effects.items()
            )
            text += f"\nThe share of each effect that is data, and not prior: {', '.join(shares)}."
        return text

    def _repr_html_(self) -> str:
        return html_tables(repr(self).partition("\n")[0], self._summary(), notes=self.warnings)

    @property
    def today(self) -> float:
        """The last observed time."""
        return float(self.domain.time[self._today.steps - 1])

    @property
    def posterior(self) -> pd.DataFrame:
        """Equally likely draws, with a column for each unknown.

        In a mixture, `model` names each draw's. An unknown that this model lacks is missing.
        """
        table, world = pd.DataFrame(dict(self._today.posterior)), self._world
        if not isinstance(world, MixedWorld):
            return table
        each = (
            Calibrated(part.world).posterior.iloc[own].set_axis(at)
            for part, at, own in world.split(np.arange(len(table)))
        )
        return table.combine_first(pd.concat(each))

    @property
    def paths(self) -> pd.DataFrame:
        """Each drifting `quantity` at each time until today, with a `median` and a 90 % range.

        A control is given as the model got it, which is its given level plus the drift.
        """
        clock, paths = self.domain.layout.clock, self._today.paths
        time = np.tile(self.domain.time[: self._today.steps], len(paths))
        lower, median, upper = np.hstack([np.empty((3, 0)), *paths.values()])
        columns: dict[str, Any] = {
            "quantity": np.repeat([*paths], self._today.steps).astype(object)
        }
        columns |= {} if clock.dates else {"time": clock.cells(time)}
        columns |= {"date": clock.write(time)} if clock.dated else {}
        return pd.DataFrame(columns | {"median": median, "lower": lower, "upper": upper})

    @property
    def fits(self) -> bool:
        """Whether the model explains the observations, and above all the latest."""
        return self._today.fits

    @property
    def readings(self) -> tuple[str, ...]:
        """A line for each observed column, on what it was taken to count, and when."""
        return tuple(own.reading for own in self._today.observed if own.reading)

    @property
    def changes(self) -> tuple[str, ...]:
        """If `update` made this model, sentences on what changed."""
        return self._today.changes

    @property
    def verified(self) -> bool | None:
        """Whether the simulator bore the posterior out; None if it was not asked."""
        return self._today.verified

    def forecast(
        self, scenarios: Asked = None, *, horizon: float | None = None, seed: int = 0
    ) -> pd.DataFrame:
        """Quantiles of what will be reported, in each observed column's own units and rhythm.

        Args:
            scenarios: By default, as now. With several, the table has a column `run`.
            horizon: How far after today, in the model's units. By default, four weeks.
            seed: Fixes the draws.

        Returns:
            The columns `column`, `date` or `time`, `horizon`, `quantile` and `value`.
        """
        return quantile_table(forecast_of({"": self._world}, scenarios, horizon, seed))

    def nowcast(self, after: float | None = None) -> pd.DataFrame:
        """Quantiles of what each recent report that may still change will read in the end.

        Args:
            after: Give instead what each will read in the version of so many days after its date.

        Returns:
            The columns of `forecast`. It has no rows if no report is known to change.
        """
        table = quantile_table(nowcast_of({"": self._world}, after))
        issue_notices(self._world)
        return table

    def indicators(self, level: float = 0.9) -> pd.DataFrame:
        """Rt, the growth rate, the doubling time and the chance of a rise, on each past day.

        Returns:
            The columns `indicator`, `date` or `time`, `median`, `lower` and `upper`. `provisional`
            marks the days whose infections have hardly come to be reported yet.
        """
        table = indicators_of(self._world, level)
        table.attrs = table_notices(self._world, issue_notices(self._world))
        return table

    def rewind(self, date: Moment) -> "Calibrated":
        """A model whose scenarios start on this past date, and are otherwise as it was.

        Each draw keeps the drift and the chance that were fitted up to the real today.
        """
        return Calibrated(rewound(self._world, date))

    def update(
        self, observed: Source, *, as_of: Moment | None = None, scheduler: str | None = None
    ) -> "Calibrated":
        """A new model of today, from the whole table as it now stands. See its `changes`.

        Args:
            observed: With any revisions of earlier reports. It is read by the same setup.
            as_of: Use only what had been published, or else observed, by this date.
            scheduler: The address of a Dask scheduler, to spread many places over.
        """
        routine = self._today.routine
        if routine is None:
            raise InputError(
                "This model of today was made by an epikol that kept no setup in it. Calibrate it "
                "once more, with `epikol calibrate`, and update that one from then on."
            )
        name = routine.place or ""
        places = updated(
            mechanism_of(self), {name: self._world}, routine, observed, as_of, scheduler
        )
        issue_notices(world := places.world(self._world.base, name))
        return Calibrated(world)

    def assume(self, covariates: AssumptionSource) -> Emulator:
        """A model of whole epidemics from the first time, with these covariates.

        To ask what another past would have done, use `rewind`, which keeps the drift and chance.
        """
        base = surrogate_of(self)
        lost = [f"the drift of {name!r}" for name in self._today.applied]
        if lost := lost + ["the measures"] * bool(self._today.measures):
            warn(
                f"Whole epidemics run without {' and '.join(lost)}, so they do not repeat the one "
                "that was observed. To ask what another past would have done, use "
                "today.rewind(DATE)."
            )
        if isinstance(covariates, pd.DataFrame) and covariates.equals(self.posterior):
            doubted = replace(base, warnings=self.warnings)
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
            **({"weights": dict(self._today.weights)} if self._today.weights else {}),
            **({"effects": self._effects} if self._effects else {}),
            **({"members": combined.to_dict()} if (combined := self._today.combination) else {}),
            **({"filter": dict(self._today.health)} if self._today.health else {}),
            **({"changes": list(self.changes)} if self.changes else {}),
        }

    @property
    def _effects(self) -> dict[str, dict[str, float]]:
        return learned_effects(self._today.measures, self._today.priors, self._today.posterior)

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
        found = [
            quantile(own.dropna().to_numpy(float), [*_EDGES.values()]) for _, own in numbers.items()
        ]
        return pd.DataFrame(np.reshape(found, (-1, len(_EDGES))), numbers.columns, list(_EDGES))
