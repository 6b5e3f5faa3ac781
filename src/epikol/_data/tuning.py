"""The numbers that were chosen and not derived, and that decide a range, a weight or a warning.

The cases are those of the benchmarks: "Italy" and "influenza" are real epidemics, "hospital" is a
simulator with a hidden drift, and "demo" is the demo's outbreak. A number that names no case was
set by the reason beside it. What is known of each disease is in `_builtin/defaults.py`.
"""

import numpy as np

# --- Priors of what a setup leaves to be learned. Chosen on parts of Italy and influenza. ---

# How far a drift strays in the long run: in its control's range, and in a share's logarithm.
CONTROL_SPREAD, SHARE_SPREAD = (0.025, 0.6), (0.05, 0.8)
HALF_LIFE_DAYS, HALF_LIVES = 18, 7  # a drift's usual one; or, without dates, so many in a study
HALF_LIFE_LOG_SD = 0.6  # so that it lies from one week to seven
# Beside a drift, any other series may stray from its output for weeks, by about this share.
LASTING_ERROR, LASTING = (0.015, 0.3), 2  # its half-life is so many of a drift's usual ones
# Less if its share is known, since plans rely on that output being what is reported.
KNOWN_LASTING_ERROR = (0.01, 0.06)
# The first reports may be further off, as a simulator's start is its least real part. Without this,
# they would settle the share for the whole season. It is a spread of the share's logarithm.
FIRST_ERROR = (0.2, 3.0)
BEFORE_THE_START = 0.5  # likewise, for a report that stems wholly from before the first time

# --- A `fixed` level under a drift ---

# Where a covariate could stand in for the level: how far the past's mean level may lie from the
# guess, in the control's range. Wider, an unknown R0 would change what each step of the level does.
GUESS_SCALE = 0.08
# A guess is replaced if it lies outside the level's range of this chance, which finds one that is
# 0.2 too high after six weeks (demo). That alone would always replace a guess at the runs' edge. So
# the levels within this share of the range of it must also have become less likely, by this factor.
GUESS_WITHIN, GUESS_NEAR, GUESS_DOUBTED = 0.8, 0.05, 0.8

# --- Stretches of reports that no epidemic can have made ---

# Growth by the day that is never doubted: it doubles or halves in three and a half days. A report
# must leap beyond that by a factor: in all by 3 in a day, or by 10 in a week.
FASTEST, LEAP = 0.2, 2.5
CLUSTER = 5  # cases that may always come on top, as small counts come in clusters
BY_CHANCE = 1e-4  # a fall to counts that are likelier than this under Poisson's law is no leap
LONGEST_BREAK = 14  # days: a new level that lasts longer is taken to be real, unless it is zero

# --- The filter ---

STRAY = 0.01  # the chance that a single report is simply wrong
RESAMPLE_BELOW = 0.4  # of the particles: resampling more often loses pasts for nothing
LEAST_EFFECTIVE = 0.05  # of the particles: a report that would leave fewer is tempered
# A surprising step is taken again with so many times the particles. Tempering alone keeps particles
# that the report rules out, which doubled the mean after a lockdown seen in weekly reports.
SURPRISE_PARTICLES = 8
# The chance that a drift has just grown. It is tried only after a surprise, since trying it at all
# times made the bands narrower and the scores worse (Italy).
GROWN = 0.004
JITTER = 0.35  # of the spread that a particle's state leaves unexplained: less leaves few values
TRACKED = 0.5  # of the variance of a share's logarithm, which each particle tracks itself

# --- The sampler ---

# What the runs cannot tell from chance, the emulator gets slightly wrong in all its members alike.
# Without a drift to absorb that, it would go into the parameters. So the past has this much more
# chance, which made their 90 % intervals hold that often (hospital, without its drift).
MORE_CHANCE = 1.45
CORRECTED = 0.2  # of the particles: so many must outlive the correction of a stand-in
ACCEPTED = 0.3  # the share of moves to aim for
# Particles move until they have gone this far, in squared spreads of the posterior; at the last
# stage farther. Data that no particle explains would keep them at it, so there is a most.
MOVED, FINALLY_MOVED, MOST_MOVES = 0.8, 3.0, 30
KNOTS_WIDER = 0.6  # of the particles' spread, added to the knots: moves go beyond the particles

# --- Updates ---

REVISABLE = 0.05  # of the times so far: reports may be revised this far back at no cost
# Revisions are passed over while they, and their sum over the root of their number, are below this
# many standard deviations of a report's noise.
SLIGHT = 0.5

# --- What places and seasons share. Chosen on Italy and influenza. ---

PLACES_APART = (0.3, 1.0)  # the spread between places, of a prior's own; never so little as to bind
LEVELS_APART = (0.05, 1.0)  # a lasting level's prior is the runs' whole range, so far too wide
EFFECTS_APART = (0.3, 0.7)  # assumed: a measure's effect is mostly the same in all places
# Places share the simulator's faults, so any number count as at most so many. For a share they
# count as fewer: beside a drift, it is told mostly by the simulator's start and its depletion.
# So they do for a lasting level, which cannot be told from a drift that they all have.
INDEPENDENT, BESIDE_A_DRIFT = 8, 1
# A place counts for at most so much in an effect, as a first look tells that only roughly. Counting
# in full left 90 % intervals holding 76 % (five places of benchmarks/effects.py).
OF_AN_EFFECT = 0.4
VAGUE = 0.5  # of its prior's variance: a vaguer posterior is mostly chance, and is not sharpened
MOST_COMMON = 0.8  # of the variance of the drifts' steps, so that each place keeps some of its own
PLACES_ALIKE = 0.5  # how far a place's own departure comes again in another season
SEASONS_ALIKE = 0.6  # the correlation between two seasons' unknowns
# Likewise for their drifts, until seasons show their own. A slow change goes with a season's
# timing, which varies. A quick one that many places share goes with the calendar.
SLOW_ALIKE, QUICK_ALIKE = 0.5, 0.9
LOCAL = 2  # the variance of a place's own quick changes, over that of those which all share
# What places tell each other is a mean over them. So from so many places on, a first look has only
# so many particles for each draw. Of an earlier season, at most so many places get a second look.
# Forecasts of 52 places are no worse for these (influenza, four seeds).
VERY_MANY, BRIEF_LOOK, LOOKED_AT_AGAIN = 40, 0.5, 16

# --- When a model does not fit. No outbreak of its own simulator fails these (hospital). ---

# A draw explains a series unless its misfit has a smaller chance than this. The data fit if this
# share of the draws explains them: a few must be enough, as draws differ by chance.
UNLIKELY, EXPLAINING = 1e-3, 0.1
RARE = 0.01  # the chance, on average over the draws, below which the latest stretch or a run fails
NEWEST = 0.15  # of a series' reports make its latest stretch
LOST = 3.0  # standard deviations: so far from its latest reports, a filter has lost them
# So it has if so many all lie to one side: together by so many, and by this much in logarithms.
ONE_SIDED, TOGETHER, OFF = 7, 2.5, 0.3

# --- When to give a notice ---

SET_ASIDE = 0.9  # a report is named once it is so likely to be simply wrong
UNEXPECTED = 3.5  # standard deviations of the last week's one-step errors, taken together
STRUGGLING = 5, 3  # of so many last steps, so many were tempered
TOO_FEW_INSIDE = 0.72  # of the reports, within their 90 % ranges
FEWEST_DISTINCT = 0.3  # of the sampler's draws
AT_THE_EDGE = 0.35  # of the draws, for a drift or the measures to press on the runs' range
BEYOND_BY = 0.02  # of that range, as for a scenario
EDGE, PRESSING = 0.03, 0.2  # so much of the posterior in so little of the prior presses on it
UNINFORMED = 0.85  # of the prior's spread
TANGLED, WIDE = 0.9, 0.35  # a correlation, and the least spread of each unknown, in its prior's
# Smoothed errors that move so far in the logarithm, and by so many standard errors, have a cause.
ASTRAY, PLAIN = 0.4, 8
APART = 0.15  # a lasting error that is this large today sets the reports apart from the output
LAGGING = 0.5  # of the variance of the errors, for a delay to be plain

# --- The combined forecast ---

# The statistical member's weight in a large table, against each kind of mechanism. The first
# was chosen on the league's sets in view. The last is for a model that is said to need no drift.
AGAINST_BUILTIN, AGAINST_DRIFTING, AGAINST_EXACT = 0.96, 0.88, 0.25
# Of that weight, by the length of the table.
TABLE_WEEKS, TABLE_SHARES = (0, 52, 260), (0.62, 0.87, 1)
# Of its weight on the median, if the setup has measures. It was trained on waves that were turned
# by measures of which it was not told, so it expects them unasked, and a plan would count them
# twice. Years of a table's own waves outweigh that. Chosen on `benchmarks/town.py`.
BESIDE_MEASURES = 0.1, 0.2, 1
WEIGHT_BY_WEEK = np.array([1, 1, 1, 1, 0.95, 0.9])  # of that weight; it then fades to nothing
# Likewise: it sees only the sums of whole weeks.
DAILY_WEIGHT_BY_WEEK = np.array([0.5, 0.8, 0.9, 0.9, 0.9, 0.9])
ENOUGH_WEEKS = 40  # weeks of reports over all places, with which it has two thirds of its weight
FELT = 0.15  # a recent change of measures with this effect on a logarithm halves its weight
STRETCH = 0.4, 2.5  # the least and the most that the spread of the outputs is multiplied by
ELASTIC = 0.15, 1.25  # an output that goes less with a column is not moved; none is moved more

# --- Revisions ---

# Chosen on eight German states and the weekly sets of docs/measurements/nowcast.md.
# A link's half-life: by its age, and at the least.
LINK_DAYS, LINK_DAYS_A_DAY, LINK_REPORTS = 10, 0.5, 6
WEEKDAYS_DAYS = 35  # that of the weekdays' pattern
# All places' pattern of weekdays counts as this much of a place's own revisions.
SHARED_PATTERN = 0.1
BORROWED_LINKS = 4  # the size of all places' revisions counts as so many of a place's own
ERRORS_WEEKS = 8  # the half-life of a past error's weight, and at least so many reports
BORROWED_WEEKS = 3  # all places' errors count as so many weeks of a place's own
IMPLIED_WEEKS = 1  # and the noise of the links as so many weeks of one place's
PARTLY = 0.75  # a part of the revisions has this power of its share of the whole error
# Of Student's t, which errors are taken to follow until their own shape shows.
REVISIONS_FREEDOM = 4

# --- Reading a column ---

HOPELESS = 0.05  # a report that is less complete than this says only that there are so many
SETTLED = 0.03  # a report that is expected to change by less is as good as complete
FREE_LOG_SD = 1.5, 4.0  # of a free scale's prior: besides how far the runs differ, and at most
LEAST_MEAN = 0.02  # counts: a stray report does not rule out a run that has none
STRAY_SPREAD = 3.0  # times the usual noise: the scale of a report that is simply wrong
LIKE_SUNDAY = 0.08  # the sd of the prior's part by which a holiday is like the week's lowest day
HOLIDAYS_UNLIKE = 0.25  # one holiday's effect differs from the next one's by this share of it
# And by this share of a day's new events, as Christmas is unlike the minor ones.
HOLIDAY_UNSEEN = 0.2
WEEKDAY_WEEKS = 16  # the latest so many teach the factors
CLOSED = 0.75  # a day that has no report in this share of its weeks has none as a rule

# --- Signs that a setup lacks a key. benchmarks/agency_tables.py counts their false alarms. ---

FALSE_SIGN = 1e-4  # the chance of a sign where there is nothing
UNEVEN = 1.3  # the largest factor of a day of the week, over the least
WINDOW_ODDS = 7  # the logarithm of the odds that values are sums over a week
DROP, SUDDEN = 0.6, 4  # a last report's share of what was due, and in standard deviations

# --- An emulator's bands. The method was developed on benchmarks/unlike. ---

# The members share most of their runs, so the jackknife puts the error of their mean at twice their
# spread. But some of that spread is the chance of training, which their mean averages out.
USUAL_INFLATION = 1.65
# A scenario's score counts as this much log likelihood: its curvature over the variance of its
# slope, for normal errors and two independent landmarks.
SCORE_WORTH = 0.75
ANY_OUTCOME = 4  # times the spread of all the runs, so that even a dwindling epidemic may take off
LARGEST_DISCREPANCY = 0.3  # a larger one would leave the flows' own dynamics behind
OWN_SHARE = 0.5  # of the residuals that is taken as the emulator's own, where there is chance
# Scenarios this far apart, in shares of the inputs' ranges, err independently.
UNLIKE_SCENARIOS = 0.2
# A shape is unlike the runs when it is this many times as odd as the oddest of them.
ODD_SHAPE = 1.25
LATE_RATE = 0.5  # the novelty for each length of the runs by which a time is past their end
GAP = 0.25  # of an input's range: from the runs' values at a time, or from their combinations
# The novelty of other timing, in odd rates for each unit of the root mean square distance. A kernel
# method's band then grows in proportion to the share of the time that differs from the nearest run.
OTHER_TIMING = 4
# Runs that seldom switch leave open how soon a control acts, and a schedule that flickers shows
# it. Chosen on tests/fitting/noisy.py, where the 90 % band of a daily switch then holds 78 %, not
# 63 %. More would widen the bands of models that follow such a switch well, for little gain.
RESTLESS = 1.75
# The last step adds at most this share of the total, and of the largest step. It is then given room
# for a third of a step more. Chosen on the SIR of tests/outbreak.py, which ends at 94 % infected.
OF_TOTAL, OF_LARGEST, CEILING_ROOM = 0.125, 0.5, 1 / 3
# In `auto`, held-out runs are made by one member, which scores worse than all six do. And only
# a model that steps lets outbreaks die out. So it is kept unless it scores so much worse.
HEAD_START = 0.15

# --- When an emulator is distrusted ---

WORST_MEDIAN, WORST_MEAN = 0.25, 0.6  # relative errors, once chance is taken out
MOST_UNREACHED = 0.15  # of the runs: by chance, so many may all but miss an output that waits
MOST_UNEXPLAINED = 0.5  # of the variance between runs that is not chance
# A run's distance from the truth is typically 0.8 of its root mean square. At twice that, the
# model's own error is well above chance. It must also be large enough to matter.
MOST_TIMES_CHANCE, MATTERS = 1.6, 0.05
LEAST_EXPLAINED = 0.05  # of the variance of some output, for the inputs to matter at all
# The members' spread over chance, as a mean over the outputs. The distance from the simulator's
# expected curves was about half as much again.
MEMBERS_APART, WANTED_APART, DISTANCE_OVER_APART = 0.33, 0.2, 1.5
HASTY = 1.4  # members that stop early are still near their common start, and so agree too well
RUNS_POWER = 1.5  # the runs that are needed grow as this power of the error to be shed
# A trial of an extension knows less than the model will, and its runs are by single members.
# So it may err three times as much, and its bands may hold far less than they say.
TIMES_WORSE, WORSE, LEAST_HELD = 3, 0.05, 0.6
