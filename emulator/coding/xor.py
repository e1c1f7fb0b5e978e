"""Copies or XORs many byte ranges from one buffer into another."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emulator.arrays import Bytes, Ints, run_edges

# Long or few ranges move one by one, at about a microsecond each. Many short ones move together by
# NumPy indexing, which costs two more passes over the bytes.
_LONG_RANGE_BYTES = 4096
_FEW_RANGES = 24


class Moves(NamedTuple):
    """Lists byte ranges to move: `lengths[i]` bytes from offset `sources[i]` to `targets[i]`.

    Moves with equal `turns` may be made at once, so two moves may share target bytes only if their
    turns differ. None means that no moves share any.
    """

    targets: Ints
    sources: Ints
    lengths: Ints
    turns: Ints | None = None


def move(target: Bytes, source: Bytes, moves: Moves, *, xor: bool) -> None:
    """Copy these ranges of `source` into `target`, or XOR them into it, in place."""
    count = len(moves.lengths)
    if count <= _FEW_RANGES or moves.lengths.sum() >= count * _LONG_RANGE_BYTES:
        _move_slices(target, source, moves, xor)
    else:
        _move_rows(target, source, moves, xor)


def _move_slices(target: Bytes, source: Bytes, moves: Moves, xor: bool) -> None:
    """Make the moves one by one, which is quickest for few or long ranges."""
    rows = zip(moves.targets.tolist(), moves.sources.tolist(), moves.lengths.tolist(), strict=True)
    if xor:
        for to, start, length in rows:
            part = target[to : to + length]
            part ^= source[start : start + length]
    else:
        into, out_of = target.data, source.data  # memory views slice faster than arrays
        for to, start, length in rows:
            into[to : to + length] = out_of[start : start + length]


def _move_rows(target: Bytes, source: Bytes, moves: Moves, xor: bool) -> None:
    """Make all moves of one length and turn in one NumPy operation, which suits many short ones.

    Each buffer is viewed as a table whose row i is the bytes from offset i on, so that indexing by
    offsets picks the ranges. Moves with the same turn never share target bytes.
    """
    keys = [moves.lengths] if moves.turns is None else [moves.lengths, moves.turns]
    order = np.lexsort(keys)
    edges = run_edges(*(key[order] for key in keys)).tolist()
    targets, sources = moves.targets[order], moves.sources[order]
    for begin, end in pairwise(edges):
        length = int(moves.lengths[order[begin]])
        if length == 0:
            continue
        rows = _windows(source, length)[sources[begin:end]]
        if xor:
            _windows(target, length)[targets[begin:end]] ^= rows
        else:
            _windows(target, length)[targets[begin:end]] = rows


def _windows(buffer: Bytes, length: int) -> Bytes:
    """Return a writable view whose row i is buffer[i : i + length]."""
    return np.ndarray((len(buffer) - length + 1, length), np.uint8, buffer, strides=(1, 1))
