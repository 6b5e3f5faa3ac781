"""From a request to a file, with every warning on the way."""

import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from epikol._api.emulator import world_of
from epikol._api.today import ManyPlaces, worlds_of
from epikol._data.errors import InputError, listing, warn
from epikol._data.progress import progress, quietly
from epikol._files.atomic import PathLike, atomic_write, check_writable
from epikol._fitting.surrogate import Surrogate
from epikol._forecasts.places import by_place
from epikol._plans.optimize import optimize
from epikol._plans.plan import InfeasibleError, Plan
from epikol._plans.saved import read_plan
from epikol._views.alarms import kept_warnings
from epikol._views.place import PlaceView
from epikol._views.report.entry import entry_of
from epikol._views.report.findings import find
from epikol._views.report.overview import render_overview
from epikol._views.report.page import render
from epikol._views.report.record import record_of
from epikol._views.report.request import ReportRequest
from epikol._wording.sentences import reading_note


def write_report(request: ReportRequest, out: PathLike, earlier: Sequence[str] = ()) -> None:
    """As `report`. The `earlier` warnings, from opening the model, go on the page as well."""
    check_writable(out, *(path for _, path in request.files))
    if Path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: a report is a web page. End its name in .html.")
    many = request.emulator if isinstance(request.emulator, ManyPlaces) else None
    if many and request.information is not None:
        raise InputError("What is worth finding out is of one place. Name it with --place.")
    models = [many.place(name) for name in many.places] if many else [request.emulator]
    with kept_warnings() as common:
        places = [PlaceView(world_of(own)) for own in models]
        record = record_of(request, places)
        whole, failure = _plan_of_all(request) if many else (None, None)
    said, entries, page = {}, [], ""
    with progress("Working out the report", len(models)) as advance:
        for model, place in zip(models, places, strict=True):
            with kept_warnings() as issued, quietly() if many else nullcontext():
                mine = record.of(place.code) if many and record else record
                asked = replace(request, problem=None, plan=whole) if many else request
                findings = find(replace(asked, emulator=model), mine)
            own = list(dict.fromkeys([*findings.warnings, *earlier, *issued]))
            own += [message for message in common if not (whole and message in whole.warnings)]
            said[place.code or ""] = own
            failure = failure or findings.subject.failure
            with quietly():
                if many:
                    entries.append(entry_of(findings, own))
                else:
                    page = render(findings, own)
            advance(1)
    for message in dict.fromkeys([*by_place(said), *(whole.warnings if whole else ())]):
        warn(message)
    if many:
        base = places[0].world.base
        notes = [*map(reading_note, base.runs.notes)] if isinstance(base, Surrogate) else []
        each = [[*own, *notes] for own in said.values()]
        page = render_overview(entries, each, many.left_out, record, request.title, whole)
    with atomic_write(out) as file:
        file.write(page.encode("utf-8", "replace"))
    if failure:
        raise InfeasibleError(
            f"{failure} The report says so, and was written to {out}.", failure.plan
        )


def _plan_of_all(request: ReportRequest) -> tuple[Plan | None, InfeasibleError | None]:
    """One plan for many places; and why it is none, if it was sought for this report."""
    model, given = request.emulator, request.plan or request.problem
    if not any(own.today and own.today.fits for own in worlds_of(model).values()):
        return None, None
    if given is None or isinstance(given, Plan):
        return given, None
    if isinstance(request.plan, str | os.PathLike):
        return read_plan(request.plan, model), None
    try:
        plan = optimize(model, given, seed=request.seed)
    except InfeasibleError as error:
        return error.plan, error
    lost = [*plan.not_kept, *plan.not_planned]
    why = f"No plan was found that meets the limits in {listing(lost)}."
    return plan, InfeasibleError(why, plan) if lost else None
