"""Provides a figure whose legend and labels stay whole at any width, such as a paper's column."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

_NARROW_INCHES = 4.0
_NARROW_STROKES = 0.6  # the factor by which lines and marks shrink in a narrow figure
_POINTS_AN_INCH = 72
# In units of the font's size.
_LETTER_WIDTH = 0.58
_HANDLE_LENGTH = 2.8
_PADDING = 2.4


class FigureWithLegend(Figure):
    """Represents a figure that lays out its legend and texts again whenever it is resized."""

    _keys: Sequence[Artist] = ()  # the entries of the legend
    _most_columns = 1
    _fits_texts = False  # `fit_texts` has been called, so each resize repeats it
    _stroke_scale = 1.0  # the factor by which lines and marks are scaled at present

    def add_fitting_legend(self, handles: Sequence[Artist], most_columns: int) -> None:
        """Add a legend below the plots, in as many columns as fit, up to `most_columns`."""
        self._keys = handles
        self._most_columns = most_columns
        self._fit_legend()

    def set_size_inches(self, *args: Any, **kwargs: Any) -> None:
        """Resize the figure, and refit its legend. After `fit_texts`, refit texts and lines too."""
        super().set_size_inches(*args, **kwargs)
        if self._fits_texts:
            self._fit_strokes()
        if self._keys and self.legends:
            self._fit_legend()
        if self._fits_texts:
            self.fit_texts()

    def fit_texts(self) -> None:
        """Wrap and size the caption, titles and labels to fit, now and after every resize.

        Sizes are in points. Labels get a font of 10, or 8 in a narrow panel or figure, or 6 if a
        narrow figure has several columns. Each text is wrapped to a share of its panel's width or
        height, and a narrow figure also gets fewer ticks.
        """
        self._fits_texts = True
        width, height = self.get_size_inches() * _POINTS_AN_INCH
        for caption in self.texts:
            _wrap_text(caption, 0.96 * width, 7 if self._is_narrow else 9)
        for axes in self.axes:
            grid = axes.get_gridspec()
            rows, columns = grid.get_geometry() if grid else (1, 1)
            size = 10.0
            if width / columns < _NARROW_INCHES * _POINTS_AN_INCH * 0.85 or self._is_narrow:
                size = 8.0 if columns == 1 or not self._is_narrow else 6.0
            for text in (axes.title, axes.xaxis.label):
                _wrap_text(text, 0.72 * width / columns, size)
            _wrap_text(axes.yaxis.label, (0.55 if self._is_narrow else 0.8) * height / rows, size)
            axes.tick_params(labelsize=size)
            for label in axes.texts:
                label.set_fontsize(5.5 if self._is_narrow else 8)
            if self._is_narrow and isinstance(axes.xaxis.get_major_locator(), MaxNLocator):
                axes.locator_params(axis="x", nbins=max(2, 4 // columns))

    @property
    def _is_narrow(self) -> bool:
        """Return whether the figure is under 4 inches wide, as in one column of a paper."""
        return self.get_figwidth() < _NARROW_INCHES

    def _fit_strokes(self) -> None:
        """Shrink lines and marks in a narrow figure, so that they do not cover one another.

        They get their full size back if the figure is widened.
        """
        scale = _NARROW_STROKES if self._is_narrow else 1.0
        factor, self._stroke_scale = scale / self._stroke_scale, scale
        drawn = (line for axes in self.axes for line in axes.lines)
        for line in {*drawn, *self._keys}:
            if isinstance(line, Line2D):
                line.set_linewidth(factor * line.get_linewidth())
                line.set_markersize(factor * line.get_markersize())
                line.set_markeredgewidth(factor * line.get_markeredgewidth())

    def _fit_legend(self) -> None:
        """Replace the legend with one whose labels and columns fit the figure's width."""
        for old in list(self.legends):
            old.remove()
        font_size = 7 if self._is_narrow else 9
        room = self.get_figwidth() * _POINTS_AN_INCH / font_size  # in units of the font's size
        most_letters = max(10, int((room - _HANDLE_LENGTH - _PADDING) / _LETTER_WIDTH))
        labels = [textwrap.fill(str(key.get_label()), most_letters) for key in self._keys]
        counts = range(self._most_columns, 1, -1)
        columns = next((count for count in counts if _legend_width(labels, count) <= room), 1)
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


def _wrap_text(text: Text, points: float, font_size: float) -> None:
    """Set a text's font size, and break it between words into lines about `points` wide."""
    letters = max(6, int(points / font_size / _LETTER_WIDTH))
    words = " ".join(text.get_text().split())
    lines = textwrap.fill(words, letters, break_long_words=False, break_on_hyphens=False)
    text.set(text=lines, fontsize=font_size)


def _legend_width(labels: list[str], columns: int) -> float:
    """Estimate the width of a legend with this number of columns, in units of the font's size.

    Matplotlib fills the columns one after another, and the first ones get any extra label.
    """
    width = 0.0
    for lengths in np.array_split([len(label) for label in labels], columns):
        if letters := max(lengths, default=0):
            width += letters * _LETTER_WIDTH + _HANDLE_LENGTH + _PADDING
    return width
