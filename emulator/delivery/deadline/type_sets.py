"""Which cache types can share a message, worked out once. A set of types is a bit mask."""

from functools import cache
from itertools import combinations

# For each type of a group of partners: that type, and the queues from which it may give a piece.
Group = list[tuple[int, int]]


class TypeSets:
    """Gives each set of types one bit, smaller sets first, so that a mask can name many queues."""

    def __init__(self, types: int) -> None:
        self._types = types
        self.by_size = sorted(range(1 << types), key=int.bit_count)
        self.bit = [0] * len(self.by_size)
        for place, members in enumerate(self.by_size):
            self.bit[members] = 1 << place
        self.supersets = list(self.bit)  # for each set, the bits of all the sets that contain it
        for member in range(types):
            for members in range(len(self.by_size)):
                self.supersets[members] |= self.supersets[members | 1 << member]
        self.partner_groups = cache(self._partner_groups)
        self._known_group = cache(self._group)

    def _partner_groups(self, due_type: int, holders: int) -> list[list[Group]]:
        """Every set of the holders of a due piece, by size from the largest down.

        Only they can be its partners, since a partner must cancel that piece.
        """
        bits = [1 << member for member in self._members(holders)]
        return [
            [self._known_group(due_type, sum(chosen)) for chosen in combinations(bits, size)]
            for size in range(len(bits), 0, -1)
        ]

    def _group(self, due_type: int, partners: int) -> Group:
        """A partner's piece must be cached by the due type, and by all the other partners."""
        everyone = partners | 1 << due_type
        return [(k, self.supersets[everyone ^ 1 << k]) for k in self._members(partners)]

    def _members(self, members: int) -> list[int]:
        return [k for k in range(self._types) if members >> k & 1]


type_sets = cache(TypeSets)
