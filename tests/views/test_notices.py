"""A notice's names and times are data, so no other text is ever taken for one."""

import json
from types import SimpleNamespace

from epikol._api.backtest_record import notices_from, notices_to_plain
from epikol._data.labels import Labels
from epikol._data.layout import Clock, Layout
from epikol._data.notices import Notice, name_of, plainly, time_of
from epikol._forecasts.places import by_place
from epikol._storage.schema import from_records, to_records
from epikol._wording.phrases import Wording

ODD = "l'Est, 'new' 2020-13-45"
SAID = name_of("beds"), " in ", name_of(ODD), " passed 'beds' ", time_of("2021-03-01", "at"), "."
NOTICE = Notice("Look.", "passed", "caution", committee=SAID)


def words():
    layout = Layout(clock=Clock(dates=True), labels=Labels({"beds": "beds in use"}))
    return Wording(SimpleNamespace(layout=layout, today=None), spelled=True)


def test_only_what_is_marked_is_labelled_or_spelled_out():
    assert words().told(SAID) == f"Beds in use in {ODD} passed 'beds' on 1\xa0March 2021."
    assert plainly(SAID) == f"'beds' in {ODD!r} passed 'beds' at 2021-03-01."


def test_the_names_of_places_are_marked_too():
    (notice,) = by_place({"Côte d'Or": [NOTICE], "Jura": []})
    assert words().told(notice.committee).startswith("In Côte d'Or: beds in use in l'Est")


def test_the_parts_are_kept_in_a_models_file_and_in_a_record():
    assert from_records(to_records(NOTICE)).committee == SAID
    assert notices_from(json.loads(json.dumps(notices_to_plain([NOTICE]))))[0].committee == SAID
