"""Where a plot goes: an empty figure that it may lay out, or axes that the user lends."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.text import OffsetFrom
from numpy.typing import NDArray

from epikol._data.labels import Labels
from epikol._data.layout import Layout
from epikol._views import style
from epikol._views.alarms import alarm_among
from epikol._views.style import INK, LITERAL, SMALL
from epikol._wording.times import moment

Key = list[tuple[Artist | tuple[Artist, ...], object]]
Note = tuple[Line2D | None, str]  # a sample of a line in a panel, and what it means

USUAL_WIDTH = 7.5  # inches
_NARROW = 5  # inches: below this, curves get one column
_LETTER, _LINE = 0.07, 0.165  # inches that small text takes, across and down
_SAMPLE = 0.57  # inches for the sample of a line in a key, with the gaps around it
_MOST_FOR_KEY = 0.5  # of the height of lent axes
_SIGNS = {"v": "▼", "^": "▲", "D": "◆"}
_POINTS = 72  # in an inch


@dataclass(eq=False)
class Sheet:
    """Texts go around the panels, never on them, and the figure grows to hold them.

    Attributes:
        width: In inches. If it is None, the plot chooses.
        labels: What readers call the inputs and outputs.
        scales: For outputs that are to be read in other counts, the factor to those.
        lent: The user's axes, for the first panels. Their figure is left as it is.
    """

    figure: Figure | SubFigure
    width: float | None = None
    labels: Labels = field(default_factory=Labels)
    lent: Sequence[Axes] = ()
    scales: Mapping[str, float] = field(default_factory=dict)
    height: float = 0.0
    columns: int = 1
    _cautions: list[str] = field(default_factory=list)

    @property
    def narrow(self) -> bool:
        """Whether it is for a phone."""
        return self._inches < _NARROW

    @property
    def room(self) -> int:
        """How many letters of a title fit across one panel."""
        return max(int(11.5 * (self._inches / self.columns - (0 if self.lent else 0.55))), 8)

    @property
    def _inches(self) -> float:
        return self.lent[0].bbox.width / self.figure.dpi if self.lent else self.width or USUAL_WIDTH

    def called(self, name: str) -> str:
        """The label of an input or output, or else its name."""
        return self.labels.called(name)

    def titled(self, name: str) -> str:
        """Likewise, with its unit."""
        return self.labels.titled(name)

    def moment(self, layout: Layout, time: float) -> str:
        """A time within a sentence."""
        return moment(replace(layout, labels=self.labels), time)

    def grow(self, inches: float) -> None:
        """Make the figure taller."""
        self.height += inches
        if isinstance(self.figure, Figure) and not self.lent:
            self.figure.set_size_inches(self._inches, self.height)
            self.figure.set_layout_engine("constrained", w_pad=0.08, h_pad=0.05)

    def grid(self, heights: Sequence[float], columns: int = 1, **shared: Any) -> NDArray[Any]:
        """Axes of shape (rows, columns) on the empty figure. Each row's height is in inches."""
        self.columns = columns
        self.grow(sum(heights) + 0.3 * len(heights) + 0.4)
        return self.figure.subplots(  # type: ignore[no-any-return]
            len(heights), columns, squeeze=False, height_ratios=heights, **shared
        )

    def panels(self, count: int, columns: int, height: float, **shared: Any) -> list[Axes]:
        """So many axes of one height, row by row; or as many of them as were lent."""
        if self.lent:
            return list(self.lent[:count])
        axes = list(self.grid([height] * math.ceil(count / columns), columns, **shared).flat)
        for spare in axes[count:]:
            spare.set_visible(False)
        return axes[:count]

    def panel(self, ax: Axes, title: str) -> None:
        """Give these axes the shared look, and a title."""
        lines = style.panel(ax, title, self.room).get_text().count("\n")
        self.grow(lines * _LINE / self.columns)

    def notes(self, ax: Axes, notes: Sequence[Note]) -> None:
        """Explain a panel's own lines between its title and its curves."""
        above, corner = 3.0, OffsetFrom(ax, (0, 1))
        for line, text in reversed(notes):
            if line and line.get_linestyle() == "None":  # a mark alone is shown by its sign
                text, line = f"{_SIGNS[str(line.get_marker())]} {text}", None
            folded = style.label(text, int(1.25 * self.room) - 6 * bool(line), 4)
            tall = _POINTS * _LINE * (folded.count("\n") + 1)
            sample = line and {
                "arrowstyle": "-",
                "color": line.get_color(),
                "linestyle": line.get_linestyle(),
                "linewidth": line.get_linewidth(),
                "relpos": (0, 0.5),
                "shrinkA": 2,
                "shrinkB": 0,
            }
            ax.annotate(
                folded,
                (0, above + tall / 2),
                (27 if line else 0, above + tall / 2),
                xycoords=corner,
                textcoords=corner,
                arrowprops=sample or None,
                annotation_clip=False,
                va="center",
                size=SMALL,
                color=INK,
                **LITERAL,
            )
            above += tall
        style.title(ax, ax.get_title("left"), above + 2)
        self.grow(above / _POINTS / self.columns)

    def key(self, entries: Key) -> None:
        """A key in as many columns as fit, above the panels or the first lent one's curves."""
        if not entries:
            return
        room = self._inches - (0 if self.lent else 0.1)
        letters = min(44, max(int((room - _SAMPLE / 2) / _LETTER), 16))
        texts = [style.label(text, letters, 3) for _, text in entries]
        widths = [_SAMPLE + _LETTER * max(map(len, text.split("\n"))) for text in texts]
        columns = max(
            count
            for count in range(1, len(entries) + 1)
            if count == 1 or sum(part.max() for part in np.array_split(widths, count)) < room
        )
        parts = np.array_split([text.count("\n") + 1 for text in texts], columns)
        tall = 0.1 + 1.1 * _LINE * max(part.sum() for part in parts)
        # The texts are set afterwards, as a label that starts with "_" would be dropped.
        given: tuple[Any, Any] = [handle for handle, _ in entries], ["text"] * len(entries)
        look: dict[str, Any] = {
            "edgecolor": "none",
            "framealpha": 1,
            "fontsize": SMALL,
            "handlelength": 2.4,
        }
        look |= {"ncols": columns, "columnspacing": 1.5}
        if self.lent:
            ax = self.lent[0]
            key = ax.legend(*given, loc="upper left", **look)
            low, high = ax.get_ylim()
            taken = min(tall * self.figure.dpi / ax.bbox.height, _MOST_FOR_KEY)
            ax.set_ylim(low, low + (high - low) / (1 - taken))
        else:
            key = self.figure.legend(*given, loc="outside upper left", **look)
        for artist, text in zip(key.get_texts(), texts, strict=True):
            artist.set(text=text, color=INK, **LITERAL)
        self.grow(tall)

    def caution(self, text: str) -> None:
        """A warning at the foot, so that it goes wherever the picture goes. They add up."""
        self._cautions.append(
            style.label(text, max(int(12 * self._inches), 20), 7 if self.narrow else 4)
        )
        folded, lines = "\n".join(self._cautions), self._cautions[-1].count("\n") + 1
        look = {"color": style.ALARM, "size": SMALL, "weight": "bold", **LITERAL}
        if self.lent:
            place: dict[str, Any] = {"textcoords": "offset points", "va": "top"}
            below = -34 - _POINTS * _LINE * (folded.count("\n") + 1 - lines)
            self.lent[0].annotate(
                self._cautions[-1], (0, 0), (0, below), xycoords="axes fraction", **place, **look
            )
        else:
            self.figure.supxlabel(folded, **look)
        self.grow(_LINE * lines)

    def warn(self, warnings: Sequence[str], fits: bool = True) -> None:
        """Caution with the alarm that these raise, or else with the first of them."""
        if alarm := alarm_among(warnings, fits):
            self.caution(alarm.sentence)
        elif warnings:
            count = f" 1 of {len(warnings)}" if len(warnings) > 1 else ""
            self.caution(f"Warning{count}: {warnings[0]}")
