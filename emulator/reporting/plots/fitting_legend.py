"""A figure whose legend stays whole at any width, such as that of a paper's column."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure

_NARROW_INCHES = 4.0
_POINTS_AN_INCH = 72
# In units of the font's size.
_LETTER_WIDTH = 0.58
_HANDLE_LENGTH = 2.8
_PADDING = 2.4


class FigureWithLegend(Figure):
    _keys: Sequence[Artist] = ()
    _most_columns = 1

    def add_fitting_legend(self, handles: Sequence[Artist], most_columns: int) -> None:
        self._keys = handles
        self._most_columns = most_columns
        self._fit_legend()

    def set_size_inches(self, *args: Any, **kwargs: Any) -> None:
        super().set_size_inches(*args, **kwargs)
        if self._keys and self.legends:
            self._fit_legend()

    def _fit_legend(self) -> None:
        for old in list(self.legends):
            old.remove()
        font_size = 7 if self.get_figwidth() < _NARROW_INCHES else 9
        room = self.get_figwidth() * _POINTS_AN_INCH / font_size
        most_letters = max(10, int((room - _HANDLE_LENGTH - _PADDING) / _LETTER_WIDTH))
        labels = [textwrap.fill(str(key.get_label()), most_letters) for key in self._keys]
        counts = range(self._most_columns, 1, -1)
        columns = next((count for count in counts if _width(labels, count) <= room), 1)
        self.legend(
            self._keys,
            labels,
            loc="outside lower center",
            ncols=columns,
            handlelength=_HANDLE_LENGTH,
            columnspacing=1.2,
            fontsize=font_size,
            frameon=False,
        )


def _width(labels: list[str], columns: int) -> float:
    """Matplotlib fills the columns one after another, and the first ones get any extra label."""
    rows, longer_columns = divmod(len(labels), columns)
    width, start = 0.0, 0
    for column in range(columns):
        end = start + rows + (1 if column < longer_columns else 0)
        if letters := max(map(len, labels[start:end]), default=0):
            width += letters * _LETTER_WIDTH + _HANDLE_LENGTH + _PADDING
        start = end
    return width
