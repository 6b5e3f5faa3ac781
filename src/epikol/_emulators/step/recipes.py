"""The few ways in which a step is learned. Cross-validation chooses among them."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Recipe:
    """What a step sees, and how its errors are weighed.

    Attributes:
        trends: How many running means of past changes are carriers. With none, the outputs are
            taken to be the whole state.
        delays: How many ever more delayed copies of each control are conditions.
        present: The weight of the controls' present values among the conditions.
        at_once: Whether a control may show at its own time, as in many agent models, and not only
            at the next, as in equations.
        totals: The weight of the running totals of outputs and controls among the conditions.
        clock: The weight of time itself among the conditions.
        floor: The size of the constant carrier. Outputs below about this share of their largest
            value are not followed in proportion.
        weighting: A step's error is divided by the size of its carriers to this power: 1/2 suits
            the noise of counts, 1 makes errors relative.
        persistence: Errors are summed over this share of the horizon before they are squared. A
            rollout adds them up, so a small lasting error matters more than a passing one.
        cautions: Factors on the ridges that are best for one step, tried on whole rollouts.
    """

    name: str
    trends: int = 0
    delays: int = 0
    present: float = 1.0
    at_once: bool = True
    totals: float = 0.0
    clock: float = 0.0
    floor: float = 1e-4
    weighting: float = 1.0
    persistence: float = 0.0
    length_scale: float = 4.0
    centres: int = 300
    cautions: tuple[float, ...] = (1, 30, 1e3, 3e4)


_WHOLE = Recipe("", floor=1e-5, length_scale=4, centres=250, cautions=(1, 30, 1e3))
# Summing errors biases the fit when the past that a step sees is noisy, so these do not.
_NOISY = Recipe("", present=0.7, weighting=0.7, length_scale=3, centres=200, cautions=(2, 10, 100))
_DELAYS = replace(_NOISY, trends=3, floor=0.005, delays=2, totals=1, centres=300)
_HIDDEN = Recipe("", trends=2, delays=5, present=0.3, totals=1, persistence=0.12, centres=400)

RECIPES = (
    replace(_WHOLE, name="whole state", at_once=False, floor=1e-8),
    replace(_WHOLE, name="whole state, acting at once"),
    replace(_NOISY, name="whole state, noisy", floor=0.002, weighting=0.5),
    replace(_NOISY, name="trends, noisy", trends=3, floor=0.03),
    replace(_DELAYS, name="delays, noisy", clock=1),
    replace(_DELAYS, name="seasons, noisy", clock=6),
    replace(_HIDDEN, name="hidden state"),
    replace(_HIDDEN, name="seasons", delays=3, present=0.5, clock=8, floor=1e-3, length_scale=3),
)
