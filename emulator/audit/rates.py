"""Checks that each message was as slow as its receivers, on a link with unequal rates or loss.

The clients say which messages they took bytes from, and the caches when they gained a file. In a
round without real bytes a client names only the last, and the schedule names the others.

A client's *class* is its rate and loss. A *need* is a record that a client, or `ALL_CLIENTS`,
needed a message. A *chunk* is a batch of records, whose `rounds` has a row for each transmission.
"""

import numpy as np

from emulator.arrays import Bools, Floats, Ints
from emulator.audit.repair import RepairCheck
from emulator.audit.terms import Terms
from emulator.errors import CheckFailed
from emulator.records import ALL_CLIENTS, Chunk, Contents, Skip, common_parts

_ROUNDING = 1e-12  # of a time, as a share of it


class ReceiverCheck:
    """Checks each message's time and repair against the clients that needed it."""

    def __init__(self, terms: Terms, contents: Contents) -> None:
        """Take the link's classes from `terms`, and the files' starting levels from `contents`."""
        self._terms = terms
        self._clients_by_class = np.array([each.clients for each in terms.classes])
        self._rates = np.array([each.bits_per_second for each in terms.classes])
        self._repair = RepairCheck(terms)
        self._levels = _levels_of(contents)  # by size group and rank; kept up to date
        self._not_heard_by_all: set[int] = set()  # unfinished requests with a message not for all
        # Each file and time at which all caches gained it, until a broadcast of it is found.
        self._unexplained_gains: set[tuple[int, float]] = set()

    def sending_seconds(self, chunk: Chunk) -> Floats:
        """Check each message's time, and return how long each transmission must have taken.

        A message must go, with its header and repair, at the rate of its slowest receiver. The
        messages must add up to their transmission's record. This also notes the chunk's repair and
        the files that caches gained, for `finish`, so call it once for each chunk.
        """
        rounds, messages, needs = chunk.rounds, chunk.messages, chunk.needs
        round_of = np.searchsorted(rounds["round"], messages["round"])
        _check_totals(chunk, round_of)
        # For each need: the index of its message in the chunk.
        message_of = np.searchsorted(messages["round"], needs["round"]) + needs["message"] - 1
        is_for_all = np.zeros(len(messages), bool)
        is_for_all[message_of[needs["client"] == ALL_CLIENTS]] = True
        self._explain_gains(chunk, is_for_all[message_of])

        receivers = self._receivers(len(messages), message_of, needs["client"])
        receivers[is_for_all] = self._clients_by_class
        fastest = self._rates[self._clients_by_class > 0].max()  # for what no one needs
        rates = np.where(receivers > 0, self._rates, fastest).min(axis=1)
        lengths = messages["load_bytes"] + self._terms.header_bytes
        needed_s = (lengths + messages["repair_bytes"].astype(float)) * 8 / rates
        is_off = np.abs(messages["busy_s"] - needed_s) > _ROUNDING * needed_s
        if is_off.any():
            row, own_s = messages[is_off][0], needed_s[is_off][0]
            raise CheckFailed(
                f"round {row['round']}: a message took {row['busy_s']:.9g} s, but its slowest "
                f"receiver takes {own_s:.9g} s"
            )
        self._repair.add(lengths, receivers, messages["repair_bytes"])
        return np.bincount(round_of, needed_s, len(rounds)).astype(float)

    def finish(self) -> None:
        """Check that files that all caches gained were sent to all, and check the repair."""
        if self._unexplained_gains:
            file, time_s = min(self._unexplained_gains)
            raise CheckFailed(
                f"all caches gained file {file} at {time_s:.9g} s, but it was not sent to them all"
            )
        self._repair.finish()

    def _receivers(self, messages: int, message_of: Ints, clients: Ints) -> Ints:
        """Return a row for each message, with the number of its distinct receivers in each class.

        `message_of` and `clients` give the message's index and the client of each NEED row.
        """
        keys_a_message = self._clients_by_class.sum() + 1
        keys = np.unique((message_of * keys_a_message + clients)[clients != ALL_CLIENTS])
        rows, own_clients = np.divmod(keys, keys_a_message)
        # Clients fill the classes in order.
        classes = np.searchsorted(np.cumsum(self._clients_by_class), own_clients)
        counts = np.zeros((messages, len(self._rates)), np.int64)
        np.add.at(counts, (rows, classes), 1)
        return counts

    def _explain_gains(self, chunk: Chunk, need_is_for_all: Bools) -> None:
        """Match each file that all caches gained with a request that was broadcast to everyone.

        A file's level may rise only as a request for it ends whose messages all went to everyone.
        Both records take that time from the same event, so the times are exactly equal. Nothing
        fails here: `finish` raises for a gain that is still unmatched. `need_is_for_all` says, for
        each need, whether its message went to everyone.
        """
        if not self._levels:  # other caches gain only what their own client asked for
            return
        for change in chunk.cache_changes:
            if isinstance(change, Skip):
                self._levels = _levels_of(change.contents)
                continue
            if change.client != ALL_CLIENTS:
                continue
            levels = self._levels[change.group]
            if change.level >= levels[change.rank]:  # a higher level, or a new copy
                self._unexplained_gains.add((change.rank, change.time_s))
            levels[change.rank] = change.level
        self._not_heard_by_all.update(chunk.needs["request"][~need_is_for_all].tolist())
        ended = chunk.requests[["number", "rank", "level", "done_s"]]
        for number, file, level, done_s in ended.tolist():
            if level == 0 and number not in self._not_heard_by_all:
                self._unexplained_gains.discard((file, done_s))
            self._not_heard_by_all.discard(number)


def _levels_of(contents: Contents) -> list[Ints]:
    """Return a copy of each size group's levels by rank. It is empty without cache types."""
    return [each.levels.copy() for each in common_parts(contents)]


def _check_totals(chunk: Chunk, round_of: Ints) -> None:
    """Check that each transmission's messages add up to its record, in number and in bytes.

    `round_of` gives each message's transmission, as an index into `chunk.rounds`.
    """
    rounds, messages = chunk.rounds, chunk.messages
    is_off = np.bincount(round_of, minlength=len(rounds)) != rounds["messages"]
    for column in ("load_bytes", "repair_bytes"):
        is_off |= np.bincount(round_of, messages[column], len(rounds)) != rounds[column]
    if is_off.any():
        number = rounds["round"][is_off][0]
        raise CheckFailed(f"round {number}: its messages do not add up to its bytes")
