"""Reads logs with one JSON object a line. A nested field is named by its path: request.uri."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from emulator.readers.columns.table_columns import Columns
from emulator.readers.formats.blocks import KeyedLayout, LineLayout
from emulator.readers.formats.lines import Lines

Path = tuple[str, ...]  # the keys that lead to a field, from the outermost

_MOST_FIELDS, _MOST_DEPTH = 500, 6
_EXACT_FLOATS = 2.0**53
_ARROW_TYPES = {
    frozenset(): pa.string(),
    frozenset({str}): pa.string(),
    frozenset({int}): pa.int64(),
    frozenset({list}): pa.list_(pa.string()),
}


class JsonLines(LineLayout, KeyedLayout[Path]):
    """Reads JSON lines, with a column for each field that occurs in the sample `lines`."""

    kind = "JSON lines"

    def __init__(self, text: Lines, lines: list[str]) -> None:
        """Make columns of the first `_MOST_FIELDS` fields in `lines`, the file's first lines."""
        self.text, self._source = text.blocks(), text.name
        # The fields of each sampled line that is a JSON object.
        self._objects = [fields for line in lines if (fields := fields_of(line))]
        paths = dict.fromkeys(path for fields in self._objects for path in fields)
        self.use_keys(list(paths)[:_MOST_FIELDS])

    def use_keys(self, keys: Sequence[Path]) -> None:
        """Make these paths the columns, and infer their types for pyarrow from the sample.

        A field of floats or of mixed types is read as floats. If pyarrow then fails on a block,
        Python reads it.
        """
        self.keys, objects = keys, self._objects
        kinds = (frozenset(type(o[path]) for o in objects if path in o) for path in keys)
        self._types = [_ARROW_TYPES.get(kind, pa.float64()) for kind in kinds]
        names = list(map(".".join, keys))
        self.columns = Columns(self._source, len(names), names, list(map(self._row, objects)))

    def read_regular(self, text: bytes, wanted: Sequence[int]) -> list[pa.Array] | None:
        """Read the wanted fields with pyarrow, or return None if a number lost digits."""
        schema = pa.schema(_struct({self.keys[c]: self._types[c] for c in wanted}))
        table = pyarrow.json.read_json(
            pa.BufferReader(text),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(text) + 1),
            pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore"),
        )
        rows = table.to_struct_array().combine_chunks()
        columns = [pc.struct_field(rows, list(self.keys[c])) for c in wanted]
        return None if any(map(_is_rounded, columns)) else list(map(_cells, columns))

    def read_lines(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        """Parse each line in Python. One that is no JSON object gives empty cells."""
        return ((n, self._row(fields_of(line))) for n, line in enumerate(lines) if line.strip())

    def _row(self, fields: dict[Path, Any]) -> list[str]:
        """Return an object's cells in the order of the columns, with "" for a missing field."""
        return [_text(fields.get(path, "")) for path in self.keys]


def fields_of(line: str) -> dict[Path, Any]:
    """Return the values of a line's JSON object by their paths, or {} if it is no object."""
    try:
        value = json.loads(line.strip().removesuffix(","))
    except (ValueError, RecursionError):
        return {}
    return dict(_leaves(value, ())) if isinstance(value, dict) else {}


def _leaves(value: dict[str, Any], path: Path) -> Iterator[tuple[Path, Any]]:
    """Yield the path and the value of each field within nested objects, except for nulls.

    `path` holds the keys that lead to `value`. An object deeper than `_MOST_DEPTH` stays one value.
    """
    for key, inner in value.items():
        if isinstance(inner, dict) and len(path) < _MOST_DEPTH:
            yield from _leaves(inner, (*path, _text(key)))
        elif inner is not None:
            yield (*path, _text(key)), inner


def _text(value: Any) -> str:
    """Return a JSON value as a cell. A list gets commas between its entries, as in HTTP headers."""
    if isinstance(value, list):
        return ", ".join(_text(entry) for entry in value if not isinstance(entry, list | None))
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**64:
        value = int(value)  # 7.0 and 7 are one id
    return str(value).encode(errors="backslashreplace").decode()  # escape lone surrogates


def _is_rounded(values: pa.Array) -> bool:
    """Return whether whole numbers may have lost digits by being read as floats."""
    if not pa.types.is_floating(values.type):
        return False
    return bool(pc.any(pc.greater_equal(pc.abs(values), _EXACT_FLOATS)).as_py())


def _cells(values: pa.Array) -> pa.Array:
    """Convert a column from pyarrow to text cells, as `_text` does for a single value."""
    if pa.types.is_list(values.type):
        return pc.binary_join(values, ", ")
    if pa.types.is_floating(values.type):
        whole = values.cast(pa.int64(), safe=False).cast(pa.string())
        return pc.if_else(pc.equal(pc.floor(values), values), whole, values.cast(pa.string()))
    return values.cast(pa.string())


def _struct(types: dict[Path, pa.DataType]) -> pa.DataType:
    """Return the nested pyarrow type that has each of these types at its path."""
    if () in types:  # the path ends here
        return types[()]
    keys = dict.fromkeys(path[0] for path in types)
    return pa.struct({k: _struct({p[1:]: t for p, t in types.items() if p[0] == k}) for k in keys})
