"""Small operations on arrays of cells, and on their dictionaries."""

from collections.abc import Callable, Sequence
from typing import TypeVar, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.arrays import Bools, Floats, Ints
from emulator.readers.columns.table_columns import PLACEHOLDER
from emulator.readers.opening.text import one_spelling

Values = TypeVar("Values", Bools, Floats)


def joined(cells: Sequence[pa.Array], joint: str) -> pa.Array:
    if len(cells) == 1:
        return cells[0]
    return pc.binary_join_element_wise(*cells, joint, null_handling="replace")


def bools(flags: pa.Array) -> Bools:
    return np.array(flags.fill_null(False).to_numpy(zero_copy_only=False))


def floats(cells: pa.Array) -> Floats:
    """The cells as numbers, with NaN for a null. Raises ArrowInvalid if one is no number."""
    return np.asarray(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))


def by_distinct(cells: pa.Array, read: Callable[[pa.Array], Values]) -> Values:
    """Read each distinct cell once, and return a value for every cell. A null is empty."""
    if not pa.types.is_dictionary(cells.type):
        cells = cells.fill_null("").dictionary_encode()
    return cast(Values, read(cells.dictionary)[cells.indices.to_numpy()])


def matches(cells: pa.Array, pattern: str) -> Bools:
    """Return which cells match, in a column with few distinct ones."""
    return by_distinct(cells, lambda distinct: bools(pc.match_substring_regex(distinct, pattern)))


def is_filled(cells: pa.Array) -> Bools:
    return bools(pc.greater(pc.binary_length(cells), 0))


def without_placeholders(cells: pa.Array) -> pa.Array:
    """The cells, with an empty one wherever the log has no value."""
    return pc.if_else(pc.equal(cells, PLACEHOLDER), "", cells).fill_null("")


def may_contain(cells: pa.Array, mark: str) -> bool:
    """False only if no cell has the mark. One scan of the bytes is far faster than one a cell."""
    data = cells.buffers()[2]
    return data is not None and mark.encode() in data.to_pybytes()


def renamed(cells: pa.DictionaryArray, names: pa.Array) -> pa.DictionaryArray:
    """The cells with a new name for each entry of their dictionary. Equal names become one."""
    return names.dictionary_encode().take(cells.indices)


def unified(blocks: Sequence[pa.DictionaryArray]) -> tuple[Ints, pa.Array]:
    """One code for each id over all the blocks, and the ids."""
    whole = pa.chunked_array([block.dictionary for block in blocks]).dictionary_encode()
    distinct = whole.chunks[-1].dictionary
    places = np.concatenate([chunk.indices.to_numpy() for chunk in whole.chunks])
    own = np.split(places, np.cumsum([len(block.dictionary) for block in blocks]))
    codes = np.concatenate(
        [p.take(b.indices.to_numpy()) for p, b in zip(own, blocks, strict=False)]
    )
    if pc.all(pc.string_is_ascii(distinct)).as_py():
        return codes, distinct
    names = distinct.to_pylist()
    if (spelt := one_spelling(names)) is names:
        return codes, distinct
    merged = pa.array(spelt).dictionary_encode()
    return merged.indices.to_numpy()[codes], merged.dictionary
