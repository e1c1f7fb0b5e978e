"""Reads a log in one of the layouts of `vendors`.

A line may have more words before and after the vendor's fields, and those are columns too. A
*shape* is a vendor's layout together with such words. The *sample* is a file's first lines, and
`wanted` lists the columns to read, by their indices from 0.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import pyarrow as pa
import pyarrow.compute as pc

from emulator.readers.columns.column_names import CONTENT_NAMES, SIZE_NAMES
from emulator.readers.columns.table_columns import Columns, plain
from emulator.readers.formats import matching, vendors
from emulator.readers.formats.blocks import LogLayout
from emulator.readers.formats.lines import LEAST_SHARE, Lines
from emulator.readers.formats.log_format import Field, fields_in
from emulator.readers.formats.matching import GAP, QUOTED, Cells, group
from emulator.readers.formats.naming import named_by_cells
from emulator.readers.formats.words import MOST_WORDS, WORD, bare, key_of, words_of

_ANY_WORDS = r"(?:.*?[ \t])??"
_MOST_SHAPES = 6


@dataclass(frozen=True)
class _Shape:
    """Describes lines that have one vendor's fields, and the same words around them.

    `before` and `after` hold the key of each such word, which is empty unless it is key=value.
    """

    kind: str  # the format's name in notes
    fields: tuple[Field, ...]
    before: tuple[str, ...] | None = None  # None for any number of words, which are not columns
    after: tuple[str, ...] = ()
    names: tuple[str, ...] = ()  # of the columns

    @property
    def own_columns(self) -> range:
        """Return the indices of the columns that hold the vendor's own fields."""
        first = len(self.before or ())
        return range(first, first + len(self.fields))

    def cells(self, lines: pa.Array, wanted: Sequence[int]) -> Cells:
        """Return the wanted cells by column, with nulls where a line does not fit.

        A line fits if it has the vendor's fields after as many words as `before` has, or after any
        number if that is None. The words after the fields are optional, and a missing one gives an
        empty cell. Cells lose their key= and their quotation marks or brackets.
        """
        own = self.own_columns
        start = "".join(group(column, WORD, wanted) + GAP for column in range(own.start))
        if self.before is None:
            start = _ANY_WORDS
        later = range(own.stop, max(wanted) + 1)
        end = "".join(f"(?:{GAP}{group(column, WORD, wanted)})?" for column in later)
        middle = _pattern(self.fields, own.start, wanted)
        cells = matching.extract(lines, rf"^[ \t]*{start}{middle}{end}(?:\s|$)")
        keys = [*(self.before or ()), *[""] * len(own), *self.after]
        return {c: bare(found, keys[c]) for c, found in cells.items()}

    def column_like(self, other: "_Shape", column: int) -> int | None:
        """Return this shape's column that means the same as `column` of `other`, or None.

        Columns match by name. A word after the vendor's fields also matches by its position, if
        both shapes end with the same field.
        """
        name = other.names[column]
        if name and name in self.names:
            return self.names.index(name)
        place = column - other.own_columns.stop
        if 0 <= place < len(self.after) and self.fields[-1].name == other.fields[-1].name:
            return self.own_columns.stop + place
        return None


class KnownFormat(matching.MatchedLayout):
    """Reads a log whose lines have known shapes. The commonest shape defines the columns.

    `found` holds the shapes of the sample with their columns, the commonest first.
    """

    def __init__(self, text: Lines, found: list[tuple[_Shape, Columns]]) -> None:
        """Take the first shape in `found` as the usual one, and keep fallbacks for other lines.

        `_others` lists them in the order in which they are tried: the sample's rarer shapes, and
        then every vendor's layout, for lines unlike any in the sample.
        """
        self.text = text.blocks()
        self._usual, self.columns = found[0]
        self.kind = self._usual.kind
        self._others = [shape for shape, _ in found[1:]]
        self._others += [replace(shape, after=self._usual.after) for shape in _vendor_shapes()]

    def for_file(self, text: Lines, lines: list[str]) -> "KnownFormat | None":
        """Return a reader for another file if all its sample has the commonest shape, or None.

        This is a shortcut past full detection. The vendors listed before this one are tried too, as
        they would take precedence there.
        """
        place = [each.fields for each in _vendor_shapes()].index(self._usual.fields)
        *earlier, vendor = _vendor_shapes()[: place + 1]
        shape = replace(vendor, before=self._usual.before, after=self._usual.after)
        if not shape.before:  # then only a layout that extends this one can fit better
            earlier = [each for each in earlier if each.names[: len(shape.names)] == shape.names]
        if _grouped(lines, [*earlier, vendor]) != [(shape, lines)]:
            return None
        named, columns = _with_names(text.name, shape, lines)
        return KnownFormat(text, [(named, columns)]) if _is_log(named) else None

    def cells(self, lines: pa.Array, wanted: Sequence[int]) -> Cells:
        """Match the lines with the commonest shape, and try the others on those that fail."""
        cells = self._usual.cells(lines, wanted)
        for shape in self._others:
            if not cells[wanted[0]].null_count:
                break
            # Map each wanted column of the usual shape to this shape's, or to None.
            own_column_of = {column: shape.column_like(self._usual, column) for column in wanted}
            known = [place for place in own_column_of.values() if place is not None]
            if not known:
                continue
            has_failed = cells[wanted[0]].is_null()
            found = shape.cells(lines.filter(has_failed), known)
            # A column that this shape lacks is "" on the lines that fit, and null on the others.
            empty = pc.utf8_slice_codeunits(found[known[0]], 0, 0)
            for column, place in own_column_of.items():
                mended = empty if place is None else found[place]
                cells[column] = pc.replace_with_mask(cells[column], has_failed, mended)
        return cells


def layout(text: Lines, lines: list[str], previous: LogLayout | None) -> KnownFormat | None:
    """Return a reader if enough of the sample `lines` fit known vendors, or else None.

    Only shapes with a time and a request or a URL are kept, and without any the result is None too.
    `previous` is the reader of the file before, if any, whose shape is tried first.
    """
    # Trying every vendor takes longer than reading a small file.
    if isinstance(previous, KnownFormat) and (same := previous.for_file(text, lines)):
        return same
    groups = sorted(_grouped(lines, _vendor_shapes()), key=lambda pair: -len(pair[1]))
    if sum(len(own) for _, own in groups) < LEAST_SHARE * len(lines):
        return None
    found = [_with_names(text.name, shape, own) for shape, own in groups[:_MOST_SHAPES]]
    found = [(shape, columns) for shape, columns in found if _is_log(shape)]
    return KnownFormat(text, found) if found else None


def _is_log(shape: _Shape) -> bool:
    """Return whether a shape has a time and a request or a URL, as a log of requests must."""
    return "time" in shape.names and bool({"request", "url"} & {*shape.names})


@cache
def _vendor_shapes() -> list[_Shape]:
    """Return a shape for each vendor's layout, in order, which allows any words before it."""
    shapes = []
    for kind, log_format in vendors.LAYOUTS:
        fields = tuple(fields_in(log_format))
        names = tuple(vendors.COLUMN_NAMES.get(field.name, field.name) for field in fields)
        shapes.append(_Shape(kind, fields, names=names))
    return shapes


def _grouped(lines: list[str], tried: list[_Shape]) -> list[tuple[_Shape, list[str]]]:
    """Group the lines by their shapes. Each line takes the first layout in `tried` that fits it.

    Lines with different numbers of words before the layout have different shapes. Lines that fit no
    layout are left out.
    """
    groups = []
    rest = [line for line in lines if ', request: "' not in line]  # that is nginx's error log
    for vendor in tried:
        if not rest:
            break
        middle = _pattern(vendor.fields, 0, [])
        pattern = rf"^(?P<c0>{_ANY_WORDS}){middle}(?P<c1>\s.*|)$"
        around = matching.extract(matching.as_array(rest), pattern)
        # Each line comes with its text before and after the vendor's fields, or None if it fails.
        triples = zip(rest, *(cells.to_pylist() for cells in around.values()), strict=True)
        rest, by_count = [], defaultdict(list)
        for line, before, after in triples:
            words = words_of(before or "")
            if before is None or len(words) == MOST_WORDS:  # `words_of` stops at that many
                rest.append(line)
            else:
                by_count[len(words)].append((line, words, words_of(after)))
        for alike in by_count.values():
            own, befores, afters = zip(*alike, strict=True)
            groups.append(
                (
                    replace(vendor, before=_commonest_keys(befores), after=_commonest_keys(afters)),
                    list(own),
                )
            )
    return groups


def _commonest_keys(rows: Sequence[list[str]]) -> tuple[str, ...]:
    """Return the commonest key at each position in these rows of words, where "" is no key."""
    keys = []
    for place in range(max(map(len, rows))):
        counts = Counter(key_of(row[place]) for row in rows if place < len(row))
        keys.append(max(counts, key=counts.__getitem__))
    return tuple(keys)


def _with_names(source: str, shape: _Shape, lines: list[str]) -> tuple[_Shape, Columns]:
    """Name all the columns of a shape from its lines, and return the named shape and columns.

    A word around the vendor's fields is named by its key, or else by what its cells look like.
    `source` names the file in messages.
    """
    # A key such as url= must not take the place of the layout's own column.
    taken = {*map(plain, shape.names), *CONTENT_NAMES, "op", "operation"}
    if "bytes" in shape.names:
        taken.update(SIZE_NAMES)

    def free(keys: Sequence[str]) -> list[str]:
        """Return the keys as names of columns, with "" for each whose name is taken."""
        return ["" if plain(key) in taken else key for key in keys]

    names = [*free(shape.before or ()), *shape.names, *free(shape.after)]
    sample = matching.rows_of(shape.cells(matching.as_array(lines), range(len(names))))
    columns = Columns(source, len(names), names, sample)
    if "request" not in names:  # HAProxy puts captured headers before it
        for column in columns.where(_is_request)[:1]:
            names[column] = "request"
    columns = named_by_cells(columns)
    return replace(shape, names=tuple(columns.header or ())), columns


def _is_request(cell: str) -> bool:
    """Return whether a cell starts with a method and a path or a URL, as GET /a does."""
    method, _, target = cell.partition(" ")
    return method.isalpha() and method.isupper() and target.startswith(("/", "http"))


def _pattern(fields: Sequence[Field], first_column: int, wanted: Sequence[int]) -> str:
    """Return the pattern for a vendor's fields, whose columns count from `first_column`."""
    parts = [_literal(fields[0].before)]
    for column, field in enumerate(fields, first_column):
        parts += [group(column, _value_pattern(field), wanted), _literal(field.after)]
    return "".join(parts)


@cache
def _literal(text: str) -> str:
    """Return the pattern for fixed text, in which a space matches any run of spaces and tabs."""
    return matching.escaped(text).replace(" ", GAP)


def _value_pattern(field: Field) -> str:
    """Return the pattern for a field's value, by its name or by the mark that closes it."""
    if field.name == "time" and field.after.startswith("]"):
        return vendors.BRACKETED_TIME
    if field.name in vendors.VALUE_PATTERNS:
        return vendors.VALUE_PATTERNS[field.name]
    enclosed = {'"': QUOTED, "]": r"[^\]]*", "|": r"[^|]*"}
    usual = vendors.ADDRESSES if field.name == "client" else r"\S+"
    return enclosed.get(field.after[:1], usual)
