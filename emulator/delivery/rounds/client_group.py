"""Describes the groups of clients that code together in a round."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from emulator.coding.schedule import Demand
from emulator.coding.spare_files import NO_SPARE_FILES, SpareFiles
from emulator.delivery.scheme import Scheme


@dataclass(frozen=True, eq=False)
class ClientGroup:
    """Holds some clients and the scheme that serves them, whose client k is `members[k]`."""

    scheme: Scheme
    members: Sequence[int]  # the clients, from 0
    spare_files: Sequence[SpareFiles] = ()  # of each member, if any has some

    def spare_files_of(self, member: int) -> SpareFiles:
        """Return the whole files in the spare room of this member, which counts from 0."""
        return self.spare_files[member] if self.spare_files else NO_SPARE_FILES

    def without_spare_hits(self, demand: Demand) -> Demand:
        """Return the demand that the scheme serves. A member with a hit in spare room is idle."""
        if not self.spare_files:
            return demand
        pairs = zip(demand, self.spare_files, strict=True)
        return tuple(0 if spare.holds(file) else file for file, spare in pairs)

    @property
    def first_unicast_ranks(self) -> list[int]:
        """Return, for each member, the rank from which its files are sent whole and uncoded.

        That is the scheme's own such rank, or the one after the member's spare files if later.
        """
        usual = self.scheme.first_unicast_rank
        spare_files = map(self.spare_files_of, range(len(self.members)))
        return [max(usual, spare.uncached.stop) for spare in spare_files]

    @cached_property
    def has_spare_coded_files(self) -> bool:
        """Return whether spare room holds a file that the scheme might have coded.

        That is a partly cached file which a member has made whole, or an uncached file that ranks
        before those which the scheme is sure to unicast. A hit on it changes the others' messages.
        """
        first_unicast = self.scheme.first_unicast_rank
        return any(
            spare.last_completed or (spare.uncached and spare.uncached.start < first_unicast)
            for spare in self.spare_files
        )


def consecutive_groups(schemes: Sequence[Scheme]) -> list[ClientGroup]:
    """Return a group for each scheme, which takes as many of the next clients as it serves."""
    groups, first = [], 0
    for scheme in schemes:
        groups.append(ClientGroup(scheme, range(first, first + scheme.setting.clients)))
        first += scheme.setting.clients
    return groups
