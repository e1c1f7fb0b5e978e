"""Reads a log whose `log_format` the user gave.

Each variable, or *field*, is a column that runs up to the text that follows it. It has two regular
expressions: a *plain* one that is fast and fits the usual values, and a general one for the lines
on which the plain ones fail.
"""

import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from emulator.readers.columns.table_columns import Columns
from emulator.readers.formats import matching
from emulator.readers.formats.lines import LEAST_SHARE, Lines
from emulator.readers.formats.log_format import Field, refusal
from emulator.readers.formats.naming import with_aliases
from emulator.readers.opening.text import NotUnderstood

_NUMBERS = {"status": r"(?:\w+/)?\d{1,3}", "body_bytes_sent": r"\d+|-", "bytes_sent": r"\d+|-"}
# These variables need patterns of their own, as their values hold spaces or colons.
_VALUE_PATTERNS = {
    "time_local": r"\d+/\w+/\d+:[\d:.]+ [-+]\d{4}",
    "time_iso8601": r"\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[-+]\d\d:?\d\d)",
    "request": r"[A-Z]+ [^ ]+ HTTP/[\d.]+",
}
_NEVER_EMPTY = {*_NUMBERS, "remote_addr", "client", "request", "request_uri", "uri", "url", "time"}
_ADDRESSES = r"[^ ]*?(?:, [^ ]+?)*"
_LIST_NAME = re.compile(r"upstream_|.*forwarded_for")
_LIST = r"[^ ]*?(?:(?:,| :) [^ ]+?)+|.*?"
# These variables have a clear end, so another may follow at once, as in $host$request_uri.
_SELF_ENDING = {
    **dict.fromkeys(["host", "http_host", "server_name", "server_port"], r"[^/ ]*"),
    "uri": r"[^? ]*",
    "is_args": r"\??",
}
_QUICK_GROUPS = 4  # with at most this many groups, RE2 runs an unambiguous pattern 3 times as fast


class GivenFormat(matching.MatchedLayout):
    """Reads lines by the fields of the user's `log_format`."""

    kind = "the given log format"

    def __init__(self, text: Lines, lines: list[str], fields: list[Field], is_padded: bool) -> None:
        """Match the sample `lines`, and raise NotUnderstood if too few of them fit.

        It is also raised if the statuses or the bytes sent turn out not to be numbers. With
        `is_padded`, a space in the format matches any run of spaces and tabs.
        """
        self.text, self._fields, self._is_padded = text.blocks(), fields, is_padded
        # The general pattern and the plain pattern of each field's value.
        self._values = [_value_pattern(field, field is fields[-1]) for field in fields]
        self._plain_values = list(map(_plain_value_pattern, fields, self._values))
        sample = self.sample(lines, len(fields))
        if len(sample) < LEAST_SHARE * len(lines) or not sample:
            raise NotUnderstood(self._misfit_message(text.name, lines))
        names = [field.name for field in fields]
        self.columns = with_aliases(Columns(text.name, len(names), names, sample))
        _check_numbers(self.columns, names)

    @property
    def seems_padded(self) -> bool:
        """Return whether a field that no request lacks is empty, as runs of spaces make it."""
        needed = [column for column, field in enumerate(self._fields) if field.name in _NEVER_EMPTY]
        return any(not row[column] for row in self.columns.sample for column in needed)

    def cells(self, lines: pa.Array, wanted: Sequence[int]) -> matching.Cells:
        """Match the lines with the plain patterns, and those that fail with the general ones.

        The result is by column, with nulls where a line fits neither.
        """
        cells = self._plain_cells(lines, sorted(wanted))
        has_failed = cells[max(wanted)].is_null()
        if has_failed.true_count:
            pattern = self._pattern(self._values, wanted) + self._ending()
            for column, found in matching.extract(lines.filter(has_failed), pattern).items():
                cells[column] = pc.replace_with_mask(cells[column], has_failed, found)
        return cells

    def _plain_cells(self, lines: pa.Array, wanted: list[int]) -> matching.Cells:
        """Return the wanted cells as the plain patterns match them. `wanted` must be sorted.

        The last few wanted columns are captured in one pass and the others in a second, since RE2
        is faster with few groups. Only the first pass matches whole lines, so a null in the last
        wanted column is what marks a line that does not fit.
        """
        earlier, last = wanted[:-_QUICK_GROUPS], wanted[-_QUICK_GROUPS:]
        cells = matching.extract(lines, self._pattern(self._plain_values, last) + self._ending())
        if earlier:
            start = self._pattern(self._plain_values[: earlier[-1] + 1], earlier)
            cells |= matching.extract(lines, start)
        return cells

    def _pattern(self, values: list[str], wanted: Sequence[int]) -> str:
        """Return a pattern for the start of a line, which captures the `wanted` columns.

        `values` holds the patterns of the first fields, and the result covers only those fields.
        """
        parts = ["^", self._literal(self._fields[0].before)]
        for column, value in enumerate(values):
            parts.append(matching.group(column, value, wanted))
            parts.append(self._literal(self._fields[column].after))
        return "".join(parts)

    def _ending(self) -> str:
        """Return the pattern for what may follow the last field on a line.

        Further words are allowed if that field has a clear end, because fixed text closes it or it
        is a number. Otherwise the field runs to the end of the line.
        """
        last = self._fields[-1]
        return r"(?:\s.*)?$" if last.after or last.name in _NUMBERS else "$"

    def _literal(self, text: str) -> str:
        """Return the pattern for the fixed text between two fields.

        If the format is padded, its spaces match any run of spaces and tabs.
        """
        pattern = matching.escaped(text)
        return re.sub(r"[ \t]+", lambda _: matching.GAP, pattern) if self._is_padded else pattern

    def _misfit_message(self, name: str, lines: list[str]) -> str:
        """Return an error message that names the first field missing from a line that fails."""
        array = matching.as_array(lines)
        first_cells = self.cells(array, [0])[0].to_pylist()
        line = next(
            (x for x, cell in zip(lines, first_cells, strict=True) if cell is None), lines[0]
        )
        shown, culprit = matching.as_array([line[:2000]]), self._fields[-1]
        # Match ever more of the fields, until the line no longer fits.
        for count, field in enumerate(self._fields, 1):
            if matching.extract(shown, self._pattern(self._values[:count], [0]))[0].null_count:
                culprit = field
                break
        return (
            f"{name} does not fit log_format (--log-format): '{culprit.before}${culprit.name}"
            f"{culprit.after}' is not found in the line {line[:200]!r}. Correct the format, or "
            "leave it out to have the layout detected."
        )


def _value_pattern(field: Field, is_last: bool) -> str:
    """Return the general pattern for a field's value, by its name and the text around it.

    Most patterns end in `.*?`, which takes anything up to the text that follows. Raise an error if
    another field follows at once, and this one has no clear end.
    """
    if field.after.startswith('"') and field.before.endswith('"'):
        return rf"{matching.QUOTED}|.*?"
    if field.after.startswith("]") and field.before.endswith("["):
        return r"[^\]]*|.*?"
    if field.after.startswith(" ") and _LIST_NAME.match(field.name):
        return _LIST
    if field.after and field.name == "remote_addr":
        return _ADDRESSES
    if field.after and field.name in _VALUE_PATTERNS:
        return f"{_VALUE_PATTERNS[field.name]}|.*?"
    if field.after:
        return ".*?"
    if is_last:
        return r"\S*" if field.name in _NUMBERS else ".*"
    if field.name not in _SELF_ENDING:
        raise refusal(
            f"has no text after ${field.name}, so it is not clear where that ends. Write it and "
            "the next variable as one"
        )
    return _SELF_ENDING[field.name]


def _plain_value_pattern(field: Field, value: str) -> str:
    """Return a faster pattern for the usual values of a field whose general pattern is `value`.

    It mostly stops at the first character of the text that follows the field, or at a backslash. If
    no such ASCII character follows, the general pattern is returned.
    """
    if not field.after or not field.after[0].isascii():
        return value
    if field.after[0] not in '"]' and field.name in _VALUE_PATTERNS:
        return _VALUE_PATTERNS[field.name]
    if field.after[0] == " ":
        return r"(?:[^\s,:][^\s,]*)?"  # one word, and no entry of a list like "a, b : c"
    ends = rf"\x{ord(field.after[0]):02x}\\"
    return f"[^{ends} ]*" if value == _ADDRESSES else f"[^{ends}]*"


def _check_numbers(columns: Columns, names: list[str]) -> None:
    """Raise NotUnderstood if the status or the bytes sent are mostly not numbers.

    A format that lacks a word may still match, with every later cell in the wrong column.
    """
    for column, name in enumerate(names):
        cells = columns.cells(column)
        if name not in _NUMBERS or not cells:
            continue
        if not columns.mostly(column, re.compile(_NUMBERS[name]).fullmatch):
            raise NotUnderstood(
                f"{columns.source} does not fit log_format (--log-format): ${name} would be "
                f"{cells[0][:60]!r}. Check the variables before it."
            )
