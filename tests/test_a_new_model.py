"""A model that is written down in one file, as docs/architecture.md says, needs no other change."""

import numpy as np
import pandas as pd
import pytest

import epikol
import exact
from epikol._storage import schema


@pytest.mark.slow
@pytest.mark.usefixtures("few_particles")
def test_it_is_followed_planned_reported_and_once_listed_saved(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    ward = exact.counted(rng, exact.curves(np.full(25, 0.5), rng)[1])
    setup = {
        "controls": {"u": {"fixed": 0.5, "drift": True}},
        "observe": {"column": "beds", "of": "ward"},
    }
    seen = pd.DataFrame({"time": range(25), "beds": ward})
    today = epikol.calibrate(exact.exact_model(40), seen[:20], setup).update(seen)
    limit = {"of": "ward", "reduce": "final", "max": 1000, "confidence": 0.9}
    cost = {"of": "u", "reduce": "mean", "power": 2}
    problem = epikol.Problem({"u": {"min": -2, "max": 0, "phases": 1}}, [cost], [limit])
    plan = epikol.optimize(today, problem)
    assert np.quantile(today.sample(plan, 1000)["ward"][0, :, -1], 0.9) == pytest.approx(1000, 0.1)
    epikol.report(today, tmp_path / "report.html", plan=plan)
    assert "equations that are written down" in (tmp_path / "report.html").read_text("utf-8")

    for kind, fields in (
        (exact.Exact, "runs dynamics"),
        (exact.Autoregression, "linear members width noises"),
    ):
        monkeypatch.setitem(schema.RECORDS, kind.__name__, (kind, fields))
        monkeypatch.setitem(schema._NAMES, kind, kind.__name__)
    today.save(tmp_path / "today.epikol")
    again = epikol.load(tmp_path / "today.epikol")
    pd.testing.assert_frame_equal(again.forecast(horizon=3), today.forecast(horizon=3))
