"""From a request to a file, with every warning on the way."""

from collections.abc import Sequence
from pathlib import Path

from epikol._data.errors import InputError, warn
from epikol._files.atomic import PathLike, atomic_write, check_writable
from epikol._plans.plan import InfeasibleError
from epikol._views.alarms import kept_warnings
from epikol._views.report.findings import find
from epikol._views.report.page import render
from epikol._views.report.request import Request


def write_report(request: Request, out: PathLike, earlier: Sequence[str] = ()) -> None:
    """As `report`. The `earlier` warnings, from opening the model, go on the page as well."""
    check_writable(out, *(path for _, path in request.files))
    if Path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: a report is a web page. End its name in .html.")
    with kept_warnings() as issued:
        findings = find(request)
    messages = list(dict.fromkeys([*findings.warnings, *earlier, *issued]))
    for message in messages:
        warn(message)
    page = render(findings, messages)
    with atomic_write(out) as file:
        file.write(page.encode("utf-8", "replace"))
    if failure := findings.subject.failure:
        message = f"{failure} The report says so, and was written to {out}."
        raise InfeasibleError(message, failure.plan)
