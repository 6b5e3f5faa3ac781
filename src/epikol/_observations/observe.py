"""An `[[observe]]` table of a setup: what one column observes, and how it is reported."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, field_validator, model_validator

from epikol._data.errors import suggestion
from epikol._files.distributions import Distribution
from epikol._files.settings import Section, nested
from epikol._observations.noise import NOISES, USUAL, Noise, named

_ANY_SCALE = Distribution(median=1.0, log_sd=6.0)


def _switch(value: Any) -> Any:
    """`true` is a table that leaves all to be learned, and `false` is no table."""
    if isinstance(value, bool):
        return {} if value else None
    if value is not None and not isinstance(value, Mapping | Section):
        raise ValueError(f"{value!r} is not allowed. Make it true, or a table in braces.")
    return value


class DriftKeys(Section):
    """A hidden path that wanders and tends back to zero. What is None is learned.

    Attributes:
        sd: Of its change in one unit of the model's time.
    """

    sd: float | None = Field(default=None, gt=0)
    half_life: float | None = Field(default=None, gt=0)


Drifting: TypeAlias = Annotated[DriftKeys | None, BeforeValidator(_switch)]


class Delay(Section):
    """How long reports follow their output, in the model's units. If None, it is learned."""

    mean: float | None = Field(default=None, gt=0)
    sd: float | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _both(self) -> Self:
        if (self.mean is None) != (self.sd is None):
            raise ValueError("give both mean and sd, or write delay = true to learn them.")
        return self


class Share(Distribution):
    """The share that is reported, if it is not known or if it drifts. It may say no size at all."""

    fixed: float | None = Field(default=None, gt=0)
    drift: Drifting = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if not isinstance(prior := self.prior, Distribution):
            if any(getattr(self, key) is not None for key in Distribution.model_fields):
                raise ValueError("fixed says what the share is. Remove it, or the range.")
        elif (prior.median is None and prior.min is None) or (prior.min or 0) < 0:
            raise ValueError("a share cannot be negative. Give it a min of zero or more.")
        return self

    @property
    def free(self) -> bool:
        """Whether nothing is said of its size."""
        return all(value is None for key, value in self if key != "drift")

    @property
    def prior(self) -> float | Distribution:
        """Without its drift."""
        if self.fixed is not None or self.free:
            return self.fixed or _ANY_SCALE
        return nested(Distribution, {key: getattr(self, key) for key in Distribution.model_fields})


class Observe(Section):
    """An `[[observe]]` table. A key that is None was not given, so a sign may suggest it."""

    column: str
    of: str
    noise: str = USUAL["count"]
    reduce: Literal["sum", "mean", "change"] | None = None
    share: float | Share = 1.0
    trials: int | str | None = None
    sd: float | None = Field(default=None, gt=0)
    delay: Annotated[Delay | None, BeforeValidator(_switch)] = None
    window: float | None = Field(default=None, gt=0)
    per: float | None = Field(default=None, gt=0)
    population: float | None = Field(default=None, gt=0)
    dated: Literal["start", "end"] | None = None
    weekday: bool | None = None
    incomplete: int | None = Field(default=None, ge=0)
    values: Literal["count", "rate", "percent", "concentration"] = "count"
    count_rows: bool = False
    cumulative: bool | None = None

    @property
    def law(self) -> Noise:
        return NOISES[self.noise]

    @property
    def free_scale(self) -> bool:
        """Whether the reports alone must tell how much of the output a unit of theirs is."""
        return isinstance(self.share, Share) and self.share.free

    @property
    def share_prior(self) -> float | Distribution:
        """The share, without its drift."""
        return self.share.prior if isinstance(self.share, Share) else self.share

    @property
    def share_drift(self) -> DriftKeys | None:
        """How the share drifts, if it does."""
        return self.share.drift if isinstance(self.share, Share) else None

    @model_validator(mode="before")
    @classmethod
    def _usual_for_values(cls, given: Any) -> Any:
        """What is no count has another noise, and a scale that is not known."""
        kind = given.get("values") if isinstance(given, Mapping) else None
        if not isinstance(kind, str) or kind == "count" or kind not in USUAL:
            return given
        if given.get("trials") is not None:
            return {"per": 100, **given} if kind == "percent" else given
        share = given.get("share", {})  # a stored setup would not tell 1 from no share at all
        return {"noise": USUAL[kind], **given, "share": {"fixed": 1} if share == 1 else share}

    @field_validator("noise")
    @classmethod
    def _known(cls, value: str) -> str:
        if value not in NOISES:
            raise ValueError(f"{value!r} is not allowed. {suggestion(value, NOISES)}")
        return value

    @field_validator("share", mode="wrap")
    @classmethod
    def _positive(cls, value: Any, _: Any) -> Any:
        if isinstance(value, Mapping):
            return nested(Share, value)
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < 1e300:
            raise ValueError(
                "give a number above zero, or a range such as { min = 0.1, max = 0.5 }."
            )
        return float(value)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.law.of_trials != (self.trials is not None):
            raise ValueError(
                f"trials and noise = {named('of_trials')} go together. Give both, or neither."
            )
        if self.values == "count" and self.free_scale:
            raise ValueError("share: give min and max, or mean and sd, or median and log_sd.")
        if self.values != "count" and self.law.counts and not self.law.of_trials:
            raise ValueError(
                f'noise = "{self.noise}" is for counts. Remove it; or remove values, and give per '
                "and population to turn a rate into counts."
            )
        if self.count_rows and (self.values != "count" or self.per or self.cumulative):
            raise ValueError(
                "count_rows gives counts of new cases. Remove it, or values, per and cumulative."
            )
        if self.cumulative and (self.reduce or self.law.of_trials):
            raise ValueError("cumulative says what each value is. Remove it, or reduce and trials.")
        if isinstance(self.trials, int) and self.trials < 1:
            raise ValueError("trials must be at least 1. Give how many were tested.")
        if self.sd is not None and self.law.learned != "sd":
            raise ValueError(f"sd is for noise = {named('learned', 'sd')}. Set that, or remove sd.")
        if self.population is not None and self.per is None:
            raise ValueError("population is for rates. Add per, as in per = 100_000, or remove it.")
        if self.window is not None and self.reduce is None:
            raise ValueError(
                'window needs to know what each value is. Add reduce = "sum" or reduce = "mean".'
            )
        return self
