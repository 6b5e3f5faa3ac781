"""What the built-in model assumes until the reports say otherwise. Times are in days.

Published figures are from the abstracts of Vink et al. (2014) and Cowling et al. (2009), and from
the studies of Nishiura, Alene, Lauer, Linton (2020, 2021) and Lessler (2009) as Epiverse-TRACE's
epiparameterDB lists them. The rest are round assumptions, and are marked so.
"""

from collections.abc import Mapping
from dataclasses import dataclass

OUTPUTS = ("infections", "cases", "admissions", "beds", "deaths")
CONTROL = "reduction"


@dataclass(frozen=True)
class Lag:
    """A gamma distribution. `log_sd` is the sd of the logarithm of a factor on the whole of it."""

    mean: float
    sd: float
    log_sd: float = 0.0


@dataclass(frozen=True)
class Disease:
    """A natural history.

    Attributes:
        delays: From infection to the report of each output. That of beds is to the admission.
        stay: In a bed.
        shedding: From infection to a trace in wastewater.
        shares: Of infections that come to each output; all assumed.
        susceptible: The share of people who can be infected in one wave; assumed.
        waning: How long immunity lasts; assumed.
    """

    name: str
    generation: Lag
    delays: Mapping[str, Lag]
    stay: Lag
    shedding: Lag
    shares: Mapping[str, float]
    susceptible: float
    waning: float


def _disease(
    name: str,
    generation: Lag,
    delays: tuple[tuple[float, float], ...],
    stay: float,
    shares: tuple[float, float, float],
    susceptible: float,
    waning: float,
    log_sd: float = 0.2,
) -> Disease:
    case, admission, death = (Lag(*own, log_sd) for own in delays)
    lags = {"cases": case, "admissions": admission, "beds": admission, "deaths": death}
    parts = dict(zip(OUTPUTS, (1.0, *shares[:2], *shares[1:]), strict=True))
    shedding = Lag(0.9 * case.mean, case.sd)
    return Disease(
        name, generation, lags, Lag(stay, 0.8 * stay), shedding, parts, susceptible, waning
    )


# A serial interval stands for the generation time. A delay is the incubation period, and then an
# assumed three days to a report or a published time to admission or death. Stays are assumed.
DISEASES = {
    # Serial interval 4.7 ± 2.9 (Nishiura) or 5.2 (Alene); incubation 5.5 (Lauer); from onset, 3.3
    # to 6.5 to admission and 14.5 to death (Linton). Later variants were quicker.
    "covid-19": _disease(
        "covid-19",
        Lag(4.7, 2.9, 0.15),
        ((8, 4), (10, 5), (20, 8)),
        10,
        (0.3, 0.02, 0.005),
        0.9,
        365,
    ),
    # Serial interval 2.2 to 2.8 (Vink) or 3.6 ± 1.6 (Cowling); incubation 1.4 (Lessler).
    "influenza": _disease(
        "influenza",
        Lag(3, 1.6, 0.15),
        ((4.5, 2.5), (6, 3), (14, 7)),
        5,
        (0.1, 0.008, 5e-4),
        0.6,
        730,
    ),
    # Serial interval 7.5 (Vink), with an assumed spread; incubation 4.4 (Lessler).
    "rsv": _disease(
        "rsv", Lag(7.5, 3, 0.15), ((7.5, 3), (9, 4), (17, 8)), 5, (0.05, 0.005, 2e-4), 0.6, 365
    ),
    # The user gives the generation time. All else is assumed, with more doubt.
    "other": _disease(
        "other", Lag(0, 0), ((7, 4), (10, 5), (18, 8)), 8, (0.3, 0.02, 0.005), 1.0, 730, 0.3
    ),
}

WINDOW = 182  # the latest so many days are fitted together; a drift has forgotten earlier ones
USUAL_REACH, FURTHEST = 56, 371  # how far after today a model goes, unless asked; and at most
EVERYONE = 8e9  # the population, if none is given
SHARE_LOG_SD = 0.7  # the sd of the logarithm of the infections behind each report

# The drift of log R is a lasting level and three paths: quick, slow with rare jumps, and a wave.
# These were chosen on the simulated epidemics of `benchmarks/rt.py` (its first seeds), Italy's
# autumn of 2020 and the league's sets in view; `docs/measurements/builtin.md` has the others.
LEVEL_SD = 0.2
HALF_LIVES = 12.0, 100.0  # of the quick and the slow path
WAVE_PERIOD, WAVE_HALF_LIFE = 150.0, 20.0
# Each path's long-run sd for a generation of five days: the median, and the sd of its logarithm.
DRIFT_SDS = (0.045, 0.9), (0.075, 0.8), (0.1, 0.85)
# No path's sd is learned to be larger. One sharp peak would else be expected again every few weeks.
LARGEST_DRIFT = 1.0
JUMP_SD, JUMP_RATE, JUMP_DAYS = 0.35, 0.007, 120  # the rate counts as much as so many days of data
# The wave and most jumps stand for measures that come and go, so they are less where those are
# given. The slow path, which does not turn back, takes their place, and the reports say more of its
# size. Chosen on the second wave and on the first 60 towns of `benchmarks/measures.py`.
BESIDE_MEASURES, JUMP_RATE_BESIDE_MEASURES = ((0.025, 0.8), (0.2, 1.2), (0.02, 0.8)), 0.002
# Within weeks, log R seldom rises further above today's, or above 0 if it has been there. Without
# this one draw in a hundred makes the mean of all, and a lockdown is often undone at once.
HEADROOM = 0.25
OFFSPRING = 3.0  # the variance of a day's infections, over their mean
HOLIDAY = -0.05, 0.1  # the mean and sd of a public holiday's effect on log R
COMMON_EFFECT = 0.75  # of the variance of a measure's effect, which all places have in common

# Of a report's noise, likewise as a median and the sd of its logarithm.
DISPERSION = 0.08, 0.9  # beyond Poisson's, as a share of the mean
BED_DISPERSION = 0.015, 0.9
LASTING_ERROR, APART = (0.02, 0.7), (0.07, 0.7)  # of the first column; of any other
LASTING_HALF_LIFE = 30.0
