"""Works out once which cache types can share a message. A set of types is a bit mask.

The *holders* of a piece are the types that cache it. Each type has a queue for each set of holders.

The *due* piece is the one that must be sent now. Its *partners* are the types that add a piece of
their own to its message.
"""

from functools import cache
from itertools import combinations

# For each cache type in a set of partners: that type, and a mask of the queues from which it may
# give a piece, made of the bits in `TypeSets.bit`.
PartnerGroup = list[tuple[int, int]]


class TypeSets:
    """Gives each set of cache types one bit, so that one integer can name many queues.

    `bit[s]` is the bit of set s, and `by_size[i]` is the set of bit i. Smaller sets have lower
    bits.
    """

    def __init__(self, types: int) -> None:
        """Number all sets of `types` cache types, and find the supersets of each."""
        self._types = types
        self.by_size = sorted(range(1 << types), key=int.bit_count)
        self.bit = [0] * len(self.by_size)
        for place, members in enumerate(self.by_size):
            self.bit[members] = 1 << place
        self.supersets = list(self.bit)  # for each set, the bits of all the sets that contain it
        # After the pass for a type, each entry also covers the supersets that add that type.
        for member in range(types):
            for members in range(len(self.by_size)):
                self.supersets[members] |= self.supersets[members | 1 << member]
        # These two are the methods below, with their results cached for this instance.
        self.partner_groups = cache(self._partner_groups)
        self._known_group = cache(self._group)

    def _partner_groups(self, due_type: int, holders: int) -> list[list[PartnerGroup]]:
        """Return every possible set of partner types for a due piece, in lists by falling size.

        The piece is for a client of `due_type`. Only its `holders` can be partners, since a partner
        must cancel that piece. Each set is given as `_group` returns it.
        """
        bits = [1 << member for member in self._members(holders)]
        return [
            [self._known_group(due_type, sum(chosen)) for chosen in combinations(bits, size)]
            for size in range(len(bits), 0, -1)
        ]

    def _group(self, due_type: int, partners: int) -> PartnerGroup:
        """Return each of these partner types with the mask of the queues that it may draw from.

        A partner's piece must be cached by the due type, and by all the other partners.
        """
        everyone = partners | 1 << due_type
        return [(k, self.supersets[everyone ^ 1 << k]) for k in self._members(partners)]

    def _members(self, members: int) -> list[int]:
        """Return the cache types in this bit mask, in rising order."""
        return [k for k in range(self._types) if members >> k & 1]


type_sets = cache(TypeSets)
