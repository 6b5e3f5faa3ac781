"""A table of scores, for a terminal."""

import pandas as pd

from epikol._wording.numbers import figure

_HEADINGS = {
    "wis": "score",
    "log_wis": "of logs",
    "dispersion": "spread",
    "overprediction": "too high",
    "underprediction": "too low",
    "coverage_50": "in 50 %",
    "coverage_90": "in 90 %",
    "coverage_95": "in 95 %",
    "relative_wis": "relative",
    "relative_log_wis": "of logs ",
}


def scores_text(table: pd.DataFrame, baseline: str) -> str:
    """The table under short headings, and how to read it."""
    shown = pd.DataFrame(table).copy()
    for name in _HEADINGS:
        spell = figure
        if name.startswith(("coverage", "relative")):
            spell = ("{:.0%}" if name.startswith("coverage") else "{:.2f}").format
        shown[name] = table[name].map(spell, na_action="ignore").astype(object).fillna("")
    text = shown.rename(columns=_HEADINGS).to_string(index=False)
    return (
        f"{text}\nThe weighted interval score is the sum of spread, too high and too low; less is "
        f"better.\nA relative score below 1 beats the baseline, which is {baseline}."
    )
