"""From a request to a file, with every warning on the way."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from epikol._api.emulator import world_of
from epikol._api.today import ManyPlaces
from epikol._data.domain import AS_NOW
from epikol._data.errors import InputError, listing, warn
from epikol._data.progress import progress, quietly
from epikol._files.atomic import PathLike, atomic_write, check_writable
from epikol._forecasts.places import by_place
from epikol._plans.plan import InfeasibleError
from epikol._views.alarms import kept_warnings
from epikol._views.place import Place
from epikol._views.report.findings import cross_validated, find
from epikol._views.report.overview import render_overview
from epikol._views.report.page import render
from epikol._views.report.record import scored
from epikol._views.report.request import ReportRequest
from epikol._wording.sentences import reading_note


def write_report(request: ReportRequest, out: PathLike, earlier: Sequence[str] = ()) -> None:
    """As `report`. The `earlier` warnings, from opening the model, go on the page as well."""
    check_writable(out, *(path for _, path in request.files))
    if Path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: a report is a web page. End its name in .html.")
    many = request.emulator if isinstance(request.emulator, ManyPlaces) else None
    models = [many.place(name) for name in many.places] if many else [request.emulator]
    with kept_warnings() as common:
        scores = cross_validated(request)
        places = [Place(world_of(own)) for own in models]
        record = None if request.backtest is None else scored(request.backtest, places)
    found, said = [], {}
    with progress("Working out the report", len(models)) as advance:
        for model, place in zip(models, places, strict=True):
            own, mine = replace(request, emulator=model), record
            if many:
                own = replace(own, scenarios=AS_NOW) if own.scenarios is None else own
                mine = None if record is None else record[record["place"] == place.code]
            with kept_warnings() as issued, quietly() if many else nullcontext():
                found.append(findings := find(own, scores, mine))
            said[place.code or ""] = list(
                dict.fromkeys([*findings.warnings, *earlier, *common, *issued])
            )
            advance(1)
    for message in by_place(said):
        warn(message)
    if many:
        everywhere = [
            m for m in next(iter(said.values())) if all(m in own for own in said.values())
        ]
        notes = [*map(reading_note, many.runs.notes)]
        each = {code: [m for m in own if m not in everywhere] for code, own in said.items()}
        page = render_overview(found, [*everywhere, *notes], each, many.left_out, record)
    else:
        page = render(found[0], *said.values())
    with atomic_write(out) as file:
        file.write(page.encode("utf-8", "replace"))
    if failed := [own for own in found if own.subject.failure]:
        failure = failed[0].subject.failure
        assert failure
        names = listing(own.place.name for own in failed)
        why = f"No plan was found that meets the limits in {names}." if many else failure
        raise InfeasibleError(f"{why} The report says so, and was written to {out}.", failure.plan)
