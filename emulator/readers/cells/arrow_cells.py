"""Provides small operations on pyarrow arrays of text cells.

A dictionary-encoded array stores each distinct cell once, in its dictionary. For each row it has a
code, which is an index into that dictionary.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.arrays import Bools, Floats, Ints
from emulator.readers.columns.table_columns import PLACEHOLDER
from emulator.readers.opening.text import merge_accent_spellings

Values = TypeVar("Values", Bools, Floats)


def joined(cells: Sequence[pa.Array], joint: str) -> pa.Array:
    """Join several columns row by row, with `joint` between their cells. A null adds no text."""
    if len(cells) == 1:
        return cells[0]
    return pc.binary_join_element_wise(*cells, joint, null_handling="replace")


def bools(flags: pa.Array) -> Bools:
    """Convert pyarrow's booleans to a writable numpy array, with False for a null."""
    return np.array(flags.fill_null(False).to_numpy(zero_copy_only=False))


def floats(cells: pa.Array) -> Floats:
    """Return the cells as numbers, with NaN for a null. Raise ArrowInvalid for any other text."""
    return np.asarray(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))


def by_distinct(cells: pa.Array, read: Callable[[pa.Array], Values]) -> Values:
    """Return a value for every cell, by calling `read` once on the distinct cells.

    A null is passed to `read` as an empty cell.
    """
    if not pa.types.is_dictionary(cells.type):
        cells = cells.fill_null("").dictionary_encode()
    return cast(Values, read(cells.dictionary)[cells.indices.to_numpy()])


def matches(cells: pa.Array, pattern: str) -> Bools:
    """Return whether the pattern occurs in each cell. This is fast if few cells are distinct."""
    return by_distinct(cells, lambda distinct: bools(pc.match_substring_regex(distinct, pattern)))


def is_filled(cells: pa.Array) -> Bools:
    """Return whether each cell is neither null nor empty."""
    return bools(pc.greater(pc.binary_length(cells), 0))


def without_placeholders(cells: pa.Array) -> pa.Array:
    """Return the cells with an empty string in place of each null and each lone dash."""
    return pc.if_else(pc.equal(cells, PLACEHOLDER), "", cells).fill_null("")


def may_contain(cells: pa.Array, mark: str) -> bool:
    """Return False only if no cell contains `mark`. True may be a false alarm.

    One scan of the array's buffer is far faster than a search in each cell.
    """
    data = cells.buffers()[2]  # the text of all cells, end to end
    return data is not None and mark.encode() in data.to_pybytes()


def renamed(cells: pa.DictionaryArray, names: pa.Array) -> pa.DictionaryArray:
    """Replace the cells' dictionary with `names`, entry by entry, and merge equal names."""
    return names.dictionary_encode().take(cells.indices)


def unified(blocks: Sequence[pa.DictionaryArray]) -> tuple[Ints, pa.Array]:
    """Merge the blocks' dictionaries, and return the code of every row and the distinct ids.

    Two ids that differ only in how Unicode composes their accents become one.
    """
    all_entries = pa.chunked_array([block.dictionary for block in blocks]).dictionary_encode()
    distinct = all_entries.chunks[-1].dictionary  # the last chunk's dictionary is complete
    merged_codes = np.concatenate([chunk.indices.to_numpy() for chunk in all_entries.chunks])
    # For each block, this maps its own codes to the merged ones.
    translations = np.split(merged_codes, np.cumsum([len(block.dictionary) for block in blocks]))
    codes = np.concatenate(
        [p.take(b.indices.to_numpy()) for p, b in zip(translations, blocks, strict=False)]
    )
    if pc.all(pc.string_is_ascii(distinct)).as_py():
        return codes, distinct
    names = distinct.to_pylist()
    if (spelt := merge_accent_spellings(names)) is names:
        return codes, distinct
    merged = pa.array(spelt).dictionary_encode()
    return merged.indices.to_numpy()[codes], merged.dictionary
