"""Identifies who made each request, and assigns a user to the lines that name none.

A *user* is a client as the log names it. Columns of serving sites are read by the same functions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.arrays import Ints
from emulator.readers.cells.arrow_cells import bools, may_contain, renamed, unified
from emulator.readers.columns.table_columns import IPV4, PLACEHOLDER

# This matches an address with a port, or at the head of a forwarded list. A group of IPv6 has at
# most four digits, so five after a colon are a port.
_ADDRESS = (
    rf"^(?:((?:::ffff:)?{IPV4})(?::\d+)?|\[([\da-fA-F:.]+)\](?::\d+)?|([\da-fA-F:]*:[\da-fA-F]*):\d{{5}}"
    r"|([\da-fA-F]*:[\da-fA-F]*:[\da-fA-F:]*))(?:,.*)?$"
)


class UserIds(NamedTuple):
    """Holds the distinct users of a log, and for each line an index into them."""

    codes: Ints | None = None  # None if no line names a user
    ids: Sequence[str] = ()
    anonymous: int = 0  # lines that name none


def read_users(cells: pa.Array) -> pa.DictionaryArray:
    """Return a block's users. An address loses its port, and a list counts as its first address."""
    users = cells.fill_null("").dictionary_encode()
    if not any(may_contain(users.dictionary, mark) for mark in ":,"):
        return users
    # Only one of the pattern's four groups matches, and it holds the bare address.
    return renamed(users, pc.replace_substring_regex(users.dictionary, _ADDRESS, r"\1\2\3\4"))


def gather_users(blocks: Sequence[pa.DictionaryArray], are_sites: bool = False) -> UserIds:
    """Number the users of all blocks. With `are_sites`, the case of their names is ignored.

    Lines whose user is empty or a dash are dealt to the named users in turn. Taken as one user,
    they would crowd a single cache. If no line names a user, the result has no codes.
    """
    codes, ids = unified(blocks)
    if are_sites:
        codes, ids = _in_one_case(codes, ids)
    # An id of several columns has spaces between their cells.
    is_named = bools(pc.not_equal(pc.ascii_trim(ids, PLACEHOLDER + " "), ""))
    if is_named.all():
        return UserIds(codes, ids.to_pylist())
    if not is_named.any():
        return UserIds(anonymous=len(codes))
    anonymous = np.flatnonzero(~is_named[codes])
    codes = (np.cumsum(is_named, dtype=np.int32) - 1)[codes]  # renumber the named users
    codes[anonymous] = np.arange(len(anonymous)) % is_named.sum()
    return UserIds(codes, ids.filter(pa.array(is_named)).to_pylist(), len(anonymous))


def _in_one_case(codes: Ints, ids: pa.Array) -> tuple[Ints, pa.Array]:
    """Merge the names that differ only in case, under the spelling that sorts last."""
    names = ids.to_pylist()
    spellings = {name.casefold(): name for name in sorted(names)}
    merged = pa.array([spellings[name.casefold()] for name in names], ids.type).dictionary_encode()
    return merged.indices.to_numpy()[codes], merged.dictionary
