"""Builds the linear program for the least XOR load, over types of client sets.

Clients that ask at one level are interchangeable, so one variable for each *set type* is enough. A
set type counts a set's members at each level that is asked for. *Bystanders*, the clients that are
idle or whose file is at level 0 or K, never help a message, so types leave them out.

For each level there is one row for each type of *partners*: the other members of a set, who must
all cache a bit that travels in its message. A sub-file's bits enter at the type of the clients that
cache it. They either go in messages of that type plus the client, or drop one partner and move on
to that smaller type.
"""

from dataclasses import dataclass
from itertools import product
from math import comb, lcm, prod
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from emulator.arrays import Floats

SetType = tuple[int, ...]


class Askers(NamedTuple):
    """Counts the clients that ask at each level, for those from 1 to K - 1 at which some do."""

    clients: int
    levels: tuple[int, ...]
    counts: tuple[int, ...]

    @staticmethod
    def of(clients: int, levels: tuple[int, ...], counts: tuple[int, ...]) -> "Askers":
        """Return these counts without levels 0 and K, and without levels at which none ask."""
        pairs = zip(levels, counts, strict=True)
        kept = [(level, count) for level, count in pairs if count and 0 < level < clients]
        return Askers(clients, tuple(pair[0] for pair in kept), tuple(pair[1] for pair in kept))

    @property
    def bystanders(self) -> int:
        """Return the number of clients that ask at none of the levels."""
        return self.clients - sum(self.counts)

    def sets_of(self, set_type: SetType) -> int:
        """Return how many sets of asking clients have this type."""
        return prod(map(comb, self.counts, set_type))


class Node(NamedTuple):
    """Represents a row of the program: the bits for one level at one type of partners."""

    band: int  # the level of the clients that want the bits, as an index into `Askers.levels`
    partners: SetType
    supply: int  # wanted bits that exactly such partners cache, in units of 1 / scale of a file
    message: int  # the column of the set type that these partners make with the client
    drops: list[tuple[int, int]]  # (column, node) for each way to drop one partner


@dataclass
class Program:
    """Holds a program: minimise the message columns' sum, with matrix @ x <= -supply and x >= 0."""

    askers: Askers
    scale: int  # lengths are in units of 1 / scale of a file
    nodes: list[Node]  # each comes after every node that it can drop to
    message_types: dict[int, SetType]  # by column; the other columns are for dropping a partner
    columns: int  # how many there are
    entries: tuple[list[int], list[int], list[int]]  # the matrix's values, rows and columns

    def cost(self) -> Floats:
        """Return the objective, which is 1 for each message column and 0 for the others."""
        cost = np.zeros(self.columns)
        cost[list(self.message_types)] = 1
        return cost


def side_by_side(programs: list[Program]) -> csr_matrix:
    """Return the block-diagonal matrix of these programs, so that they can be solved as one.

    Building a sparse matrix for each program and joining those takes far longer.
    """
    values: list[int] = []
    rows: list[int] = []
    columns: list[int] = []
    height = width = 0
    for program in programs:
        own_values, own_rows, own_columns = program.entries
        values += own_values
        rows += [height + row for row in own_rows]
        columns += [width + column for column in own_columns]
        height += len(program.nodes)
        width += program.columns
    return csr_matrix((values, (rows, columns)), (height, width), dtype=float)


def build_program(askers: Askers) -> Program:
    """Return the linear program of a round with these askers.

    Sub-files that only bystanders cache are left out, because they can only be unicast. Each row
    says that the bits which enter it, as supply or by dropping a partner, leave it in its messages
    or by a further drop.
    """
    clients, levels, counts = askers
    scale = lcm(*(comb(clients, level) for level in levels))
    bystanders = askers.bystanders
    nodes: list[Node] = []
    column_of: dict[SetType, int] = {}
    values: list[int] = []
    rows: list[int] = []
    columns: list[int] = []
    width = 0  # the number of columns so far
    for band, level in enumerate(levels):
        # By level: the askers besides the one that wants the bits.
        others = (*counts[:band], counts[band] - 1, *counts[band + 1 :])
        # One sub-file for each asker of this level, in units of 1 / scale of a file.
        unit = counts[band] * scale // comb(clients, level)
        node_of: dict[SetType, int] = {}
        for partners in product(*(range(min(count, level) + 1) for count in others)):
            size = sum(partners)
            if size > level:
                continue
            row = node_of[partners] = len(nodes)
            message = column_of.setdefault(_changed(partners, band, 1), width)
            width += message == width  # a set type that is new takes the next column
            values.append(-partners[band] - 1)  # a message has a lane for each member of this level
            rows.append(row)
            columns.append(message)
            drops = []
            for index, members in enumerate(partners):
                if members:
                    smaller = node_of[_changed(partners, index, -1)]
                    drops.append((width, smaller))
                    values += (-1, 1)
                    rows += (row, smaller)
                    columns += (width, width)
                    width += 1
            # A sub-file's `level` holders are these partners, and bystanders for the rest.
            subfiles = prod(map(comb, others, partners)) * comb(bystanders, level - size)
            nodes.append(Node(band, partners, unit * subfiles if size else 0, message, drops))
    message_types = {column: set_type for set_type, column in column_of.items()}
    return Program(askers, scale, nodes, message_types, width, (values, rows, columns))


def _changed(set_type: SetType, index: int, change: int) -> SetType:
    """Return the set type with `change` added to its count at this index."""
    return (*set_type[:index], set_type[index] + change, *set_type[index + 1 :])
