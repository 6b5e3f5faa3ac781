"""What the built-in model is fitted to: one place's reports and measures over some days."""

from dataclasses import dataclass

from epikol._data.types import Array, Index, Mask, Single


@dataclass(frozen=True, eq=False)
class Signal:
    """One column. Its arrays have an entry for each report.

    Attributes:
        output: Its position among the model's.
        counts: Whether the values are counts, and not on a scale of their own.
        days: The last that each covers, from the first in view.
        weights: Each expects a constant times `curve @ weights`; shape (days, reports).
        delay: The chance of each further lag, from the output to the report.
        values: With `upper`, the least and the most that each can be.
        log_sd: The sd of the logarithm of each one's later revision.
        usable: Those that can be fitted at all, and `broken` those that no epidemic can have made.
        share: Of infections that it counts, with the sd of its logarithm.
    """

    column: str
    output: int
    counts: bool
    days: Index
    weights: Single
    delay: Array
    values: Array
    upper: Array
    log_sd: Array
    usable: Mask
    broken: Mask
    share: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Stretch:
    """Some days of one place.

    Attributes:
        first: The model's time at its first day.
        opens: Whether the table has no earlier days.
        strengths: How far each measure acts on each day; shape (measures, days).
        effects: The mean and the sd (measures, 2) of the logarithm of what each leaves.
        holidays: 1 on each day that is a public holiday.
    """

    first: float
    signals: tuple[Signal, ...]
    strengths: Array
    effects: Array
    holidays: Array
    population: float | None
    opens: bool = True

    def __len__(self) -> int:
        return len(self.holidays)
