"""The records of the current format, and the classes that they become. No others can be built.

The names here are the format's own. A class or its fields may be renamed freely, since a record's
fields are matched with the class's in order.
"""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from epikol._builtin.course import Course, Hidden
from epikol._builtin.defaults import Disease, Lag
from epikol._builtin.model import Builtin
from epikol._builtin.signals import Signal, Stretch
from epikol._data.changes import Change
from epikol._data.domain import Domain
from epikol._data.labels import Labels
from epikol._data.layout import Calendar, Clock, Layout
from epikol._data.notices import Notice
from epikol._data.past import FittedReports
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._fitting.discrepancy import Discrepancy
from epikol._fitting.drift import Drift
from epikol._fitting.effects import Effects
from epikol._fitting.fitted_past import FittedPast
from epikol._fitting.inputs import Inputs, Scaling
from epikol._fitting.invariants import Invariants
from epikol._fitting.method import Fitted, Options
from epikol._fitting.methods.history import History
from epikol._fitting.methods.paper import Differences, SquareRoots, WholeCurve
from epikol._fitting.methods.renewal.flows import Flows
from epikol._fitting.methods.renewal.model import Renewal
from epikol._fitting.methods.renewal.parameters import Features, Weights
from epikol._fitting.methods.step.dynamics import KernelSteps
from epikol._fitting.methods.step.rollout import Basis, Step
from epikol._fitting.methods.step.start import Start
from epikol._fitting.methods.step.state import Levels, Memory
from epikol._fitting.scale import Scale
from epikol._fitting.selection.ensemble import Ensemble
from epikol._fitting.state import State
from epikol._fitting.stepping import Stepping
from epikol._fitting.surrogate import Surrogate
from epikol._fitting.uncertainty.bands import Bands
from epikol._fitting.uncertainty.novelty import Novelty
from epikol._fitting.uncertainty.spread import Spread
from epikol._forecasts.assumption import Assumption
from epikol._forecasts.belief import Belief, Findings
from epikol._forecasts.combination import Combination, CombinedColumn, Ranks
from epikol._forecasts.combination import Record as MembersRecord
from epikol._forecasts.genealogy import Genealogy
from epikol._forecasts.member import Member
from epikol._forecasts.mixture import Mixture
from epikol._forecasts.places import PlaceModels
from epikol._forecasts.today import Checkpoint, ComingReports, Routine, Today
from epikol._measures.measure import Measure
from epikol._observations.observation import Likelihood, Observation, ObservationParameters
from epikol._observations.revisions import Pending
from epikol._observations.share import ShareEstimate
from epikol._observations.signs import Sign
from epikol._regression.gram import Expansion
from epikol._storage.archive import Record
from epikol.kernels import NTK, RBF, Linear, Matern, RationalQuadratic

RECORDS: dict[str, tuple[Any, str]] = {
    "clock": (Clock, "dates prefix suffix"),
    "calendar": (Calendar, "dates prefix suffix zero unit"),
    "layout": (Layout, "run time replicate clock keys date_order decimal encoding labels"),
    "labels": (Labels, "texts units levels"),
    "domain": (Domain, "time controls covariates categories outputs layout today"),
    "scenarios": (Scenarios, "time controls covariates names layout rules"),
    "runs": (Runs, "scenarios outputs replicates notes"),
    "emulator": (Surrogate, "method runs warnings version options fit bands coverage invariants"),
    "options": (Options, "kernel seed memory effort extra"),
    "fit": (Fitted, "predictor rows held_out description warnings chance members"),
    "scaled inputs": (Inputs, "controls covariates"),
    "invariants": (
        Invariants,
        "lowest highest rising falling sums totals slack sizes quanta gates lags offs",
    ),
    "error scale": (Scale, "origin size power"),
    "residuals": (Bands, "scale uncertain spreads errors discrepancy"),
    "error spread": (Spread, "weights correction lag slope"),
    "coverage": (
        Novelty,
        "domain references distances movements axes extents slack gap beyond_rate odd_rate "
        "margin restless",
    ),
    "kernel expansion": (Expansion, "kernel centres weights"),
    "whole curve": (WholeCurve, "domain expansion coding"),
    "square roots": (SquareRoots, "signed"),
    "differences": (Differences, "start"),
    "average": (Ensemble, "scaling members shares invariants"),
    "input scaling": (Scaling, "domain logarithms margin"),
    "stepping": (Stepping, "scaling dynamics discrepancy draws shared certain"),
    "discrepancy": (Discrepancy, "within beyond inflation widening"),
    "renewal": (
        Renewal,
        "flows features weights invariants first_values first_errors offs reach extinction "
        "lowest_rate highest_rate",
    ),
    "flows": (Flows, "modelled origin unit size total whole derived formulas"),
    "renewal features": (Features, "ratios calendar floors levels totals recent lasting"),
    "renewal weights": (
        Weights,
        "first second last direct mixes gains links start coupling arrival effects",
    ),
    "history": (History, "kernel centres balance spreads units powers means weights knots"),
    "kernel step": (Step, "start basis weights"),
    "first values": (Start, "mean expansion control_weight"),
    "step basis": (Basis, "memory levels kernel modifiers regressors lowest highest"),
    "step levels": (Levels, "origin span change total active lowest highest"),
    "step memory": (
        Memory,
        "level present at_once totals clock floor trend_rates delay_rates fading_rates fading",
    ),
    "assumption": (Assumption, "known draws words"),
    "today": (
        Today,
        "controls outputs state posterior priors observed fits warnings calendar verified "
        "applied paths coming health changes checkpoint routine scale stream common measures "
        "later real combination densities members weights",
    ),
    "state": (State, "steps covariates member discrepancy outputs hidden drift effects past"),
    "drift": (Drift, "controls course departure sd memory lasting"),
    "places": (PlaceModels, "fitted left_out routine window"),
    "routine": (Routine, "setup draws seed lessons place alone places_file followed"),
    "checkpoint": (Checkpoint, "names controls evidence belief priors"),
    "belief": (Belief, "points log_weights state reporters trail findings inputs"),
    "trail": (Genealogy, "values ancestors"),
    "findings": (Findings, "reports steps paths"),
    "coming reports": (
        ComingReports,
        "observation reporter dated units base published size pending",
    ),
    "observation": (Observation, "column output noise time weights trials delays odd"),
    "evidence": (Likelihood, "observation values upper doubt"),
    "reporter": (ObservationParameters, "share spread delay drift_spread half_life"),
    "share estimate": (ShareEstimate, "level path level_variance covariance path_variance"),
    "observations": (
        FittedReports,
        "column of direct time values fitted reading set_aside incomplete",
    ),
    "course": (Course, "usual step apart delays rows gains errors drifted log_r reached earlier"),
    "hidden": (Hidden, "first usual step apart lags"),
    "disease": (Disease, "name generation delays stay shedding shares susceptible waning"),
    "lag": (Lag, "mean sd doubt"),
    "built-in model": (Builtin, "disease layout first today last region zero warnings version"),
    "signal": (
        Signal,
        "column output counts days weights delay values upper doubt usable broken share",
    ),
    "stretch": (Stretch, "first signals strengths effects holidays population opens"),
    "effects": (Effects, "on cuts lag lasting size felt fresh"),
    "fitted past": (FittedPast, "values ancestors widths draws paths rest"),
    "combination": (Combination, "columns rising reach fade"),
    "members' record": (MembersRecord, "made dates scores"),
    "combined column": (
        CombinedColumn,
        "column position weeks dated centres unit most expected reported followers medians "
        "weights record",
    ),
    "mixture": (Mixture, "members layout version ended"),
    "member": (Member, "base assumption weight names origin day cuts"),
    "ranks": (Ranks, "drawn wanted"),
    "measure": (Measure, "name text on cuts onset fade"),
    "pending reports": (
        Pending,
        "dated since step shown totals age complete moving level level_variance doubt shape "
        "unit falls",
    ),
    "kernel steps": (KernelSteps, "steps shares invariants offs"),
    "linear kernel": (Linear, ""),
    "rbf kernel": (RBF, "length_scale"),
    "matern kernel": (Matern, "length_scale nu"),
    "rational quadratic kernel": (RationalQuadratic, "length_scale alpha"),
    "neural tangent kernel": (NTK, "activation hidden_layers weight_std bias_std"),
}
# These are text with attributes, which are matched by name.
TEXTS: dict[str, tuple[Any, str]] = {
    "notice": (Notice, "kind gravity about committee"),
    "sign": (Sign, "kind gravity about committee add"),
    "change": (Change, "kind about figures"),
}
_NAMES = {kind: name for name, (kind, _) in (RECORDS | TEXTS).items()}


def to_records(value: Any) -> Any:
    """`value` with each of its objects as a record."""
    if isinstance(value, tuple):
        return tuple(map(to_records, value))
    if isinstance(value, Mapping):
        return {key: to_records(item) for key, item in value.items()}
    if (name := _NAMES.get(type(value), "")) in TEXTS:
        own = {key: to_records(getattr(value, key)) for key in TEXTS[name][1].split()}
        return Record(name, {"text": str.__str__(value), **own})
    if not is_dataclass(value):
        return value
    if not name:
        raise TypeError(f"a model file cannot hold a {type(value).__name__}")
    values = (to_records(getattr(value, field.name)) for field in fields(value))
    return Record(name, dict(zip(RECORDS[name][1].split(), values, strict=True)))


def from_records(value: Any) -> Any:
    """The reverse of `to_records`. A missing field is an error, never the class's default."""
    if isinstance(value, Record) and value.name in TEXTS:
        kind, keys = TEXTS[value.name]
        return kind(
            value.fields["text"], **{k: from_records(value.fields[k]) for k in keys.split()}
        )
    if isinstance(value, Record):
        kind, keys = RECORDS[value.name]
        pairs = zip(fields(kind), keys.split(), strict=True)
        return kind(**{field.name: from_records(value.fields[key]) for field, key in pairs})
    if isinstance(value, tuple):
        return tuple(map(from_records, value))
    if isinstance(value, Mapping):
        return {key: from_records(item) for key, item in value.items()}
    return value
