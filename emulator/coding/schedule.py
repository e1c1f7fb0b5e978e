"""Defines the schedule, which lists the messages of one round for any scheme, and its builder.

A *range* is a run of consecutive packets in one lane. In a schedule, the first `sent` messages
cross the link, and clients rebuild the others. A *recipe* is a pair of a rebuilt message and one of
the sent messages whose XOR it is.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from emulator.arrays import Ints, offsets, run_edges, spans
from emulator.coding import ranges

Demand = tuple[int, ...]  # the file that each client asks for, by rank; 0 for an idle client


@dataclass(frozen=True)
class Message:
    """Represents one broadcast, which is the XOR of its lanes.

    A *lane* holds packets of the file that one client asked for, joined end to end. Shorter lanes
    are padded with zeros, so a message is as long as its longest lane.

    A client decodes its own lane if it caches all the other lanes. Otherwise it skips the message,
    and fails only if it still lacks a packet at the end of the round. It waits for every message
    that it can decode, even one that repeats a packet.

    Clients solve no equations. For a code in which they combine messages, list the combined
    message too, and give it `xor_of`.

    Args:
        lanes: The packets for each client, where clients count from 1 and packets from 0. Each
            value is a `range`, or a list of packet numbers and ranges.
        step: The name of this kind of message, by which listings group the messages.
        xor_of: The positions, from 0, of sent messages in the round's list. If there are any,
            this message is not sent, and clients rebuild it as the XOR of those messages.

    Example:
        This message is packet 1 of the file that client 1 asked for, XORed with packet 0 of the
        file that client 2 asked for.

        >>> import emulator
        >>> message = emulator.Message({1: [1], 2: [0]}, step="pairs")
    """

    lanes: Mapping[int, ranges.Packets]
    step: str = "multicast"
    xor_of: Sequence[int] = field(default=())


@dataclass(frozen=True, eq=False)
class Schedule:
    """Holds the messages of one round. :meth:`Scheme.schedule` returns one.

    Build it with :meth:`from_messages`. :class:`Message` says how clients decode it.

    Example:
        This schedule sends client 1 its whole file, without XOR.

        >>> import emulator
        >>> schedule = emulator.Schedule.from_messages(1, [emulator.Message({1: [0]})])
    """

    # Messages, lanes and ranges are held in flat arrays, and they and clients count from 0.
    packets: int  # the equal parts of a file, which are the unit of `starts` and `stops`
    sent: int  # how many messages cross the link; they come first, and clients rebuild the rest
    step_names: tuple[str, ...]
    message_step: Ints  # each message's index in `step_names`
    message_lanes: Ints  # message m has the lanes from message_lanes[m] to message_lanes[m + 1]
    lane_client: Ints  # the client that each lane is for
    lane_ranges: Ints  # lane n has the ranges from lane_ranges[n] to lane_ranges[n + 1]
    starts: Ints  # each half-open range, in the file that the lane's client asked for
    stops: Ints
    recipes: Ints  # rows of (message that is not sent, sent message that is XORed into it)
    # The lanes whose client cannot cancel the rest of the message. Only plug-ins have any.
    skipped_lanes: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    @staticmethod
    def from_messages(packets: int, messages: Iterable[Message]) -> "Schedule":
        """Build a schedule from a list of messages.

        Args:
            packets: The number of equal parts into which the messages cut a file. It may differ
                from that of the layouts, and between demands.
            messages: The messages, in the order in which they are sent unless the scenario's
                `link.order` changes it. Messages without any packets are dropped.

        Returns:
            The schedule, for :meth:`Scheme.schedule` to return.

        Raises:
            ValueError: If `packets` is below 1, a lane has a packet outside the file, or `xor_of`
                names a position that is not that of a sent message.

        Example:
            Two clients each cache half of every file. One message of half a file brings each the
            half that the other one caches.

            >>> import emulator
            >>> class Halves(emulator.Scheme):
            ...     def place(self):
            ...         return emulator.Placement([(2, emulator.Layout(2, [[0], [1]]))])
            ...
            ...     def schedule(self, demand):
            ...         lanes = {k: [2 - k] for k in (1, 2) if demand[k - 1]}
            ...         return emulator.Schedule.from_messages(2, [emulator.Message(lanes)])
            >>> plan = emulator.plan(clients=2, cache=1, files=2, zipf=0, scheme=Halves)
            >>> plan.schedule([1, 2])["load"].tolist()
            [0.5]
        """
        if packets < 1:
            raise ValueError(f"a file needs at least one packet, not {packets}")
        builder = ScheduleBuilder(packets)
        listed = list(messages)
        for number, message in enumerate(listed):
            rows = [
                (client - 1, start, stop)
                for client, chosen in message.lanes.items()
                for start, stop in ranges.parse(chosen, packets)
            ]
            clients, starts, stops = ranges.packet_array(rows, packets).reshape(-1, 3).T
            # `count=1` numbers even an empty message, so that the positions in `xor_of` hold.
            builder.add(message.step, 0, clients, starts, stops - starts, count=1)
            for source in message.xor_of:
                if not 0 <= source < len(listed) or listed[source].xor_of:
                    raise ValueError(f"xor_of names message {source}, which is not a sent one")
                builder.rebuild([number], [source])
        return builder.build()

    @property
    def load(self) -> Fraction:
        """Return the total length of the sent messages, in files."""
        return Fraction(int(self.sent_lengths.sum()), self.packets)

    @property
    def sent_lengths(self) -> Ints:
        """Return the length of each sent message, in packets."""
        return self.message_lengths(offsets(self.stops - self.starts))[: self.sent]

    @property
    def lane_message(self) -> Ints:
        """Return, for each lane, the index of the message that it is in."""
        lanes = np.diff(self.message_lanes)
        return np.repeat(np.arange(len(lanes)), lanes)

    @property
    def range_client(self) -> Ints:
        """Return, for each range of packets, the client (from 0) that it is for."""
        return np.repeat(self.lane_client, np.diff(self.lane_ranges))

    @property
    def nbytes(self) -> int:
        """Return the bytes of memory that the schedule's arrays take."""
        return sum(value.nbytes for value in vars(self).values() if isinstance(value, np.ndarray))

    def used_lanes(self) -> tuple[Ints, Ints]:
        """Return the client and the message of each lane that its client does not skip.

        A client skips a message whose other lanes it cannot cancel. Only plug-ins have such
        messages.
        """
        clients, messages = self.lane_client, self.lane_message
        if len(self.skipped_lanes):
            return np.delete(clients, self.skipped_lanes), np.delete(messages, self.skipped_lanes)
        return clients, messages

    def needs(self) -> tuple[Ints, Ints]:
        """Return pairs of a client and a sent message that it must hear, sorted by client.

        A client that rebuilds a message needs all the messages that it is rebuilt from.
        """
        clients, messages = self.used_lanes()
        is_rebuilt = messages >= self.sent
        targets, sources = self.recipes.T
        # Recipes are sorted by rebuilt message, so those of one message are consecutive.
        first_recipe = np.searchsorted(targets, messages[is_rebuilt])
        recipe_counts = np.searchsorted(targets, messages[is_rebuilt], side="right") - first_recipe
        clients = np.append(clients[~is_rebuilt], clients[is_rebuilt].repeat(recipe_counts))
        messages = np.append(messages[~is_rebuilt], sources[spans(first_recipe, recipe_counts)])
        # Each pair becomes one integer, so that they can be sorted and duplicates dropped.
        pairs = np.sort(clients.astype(np.int64) * self.sent + messages)
        return np.divmod(pairs[run_edges(pairs)[:-1]], self.sent)

    def reordered(self, order: Ints) -> "Schedule":
        """Return the schedule with its sent messages in this order, a permutation of them.

        The rebuilt messages stay last. Lanes and ranges move with their messages, and recipes and
        skipped lanes are renumbered.
        """
        messages = np.append(order, np.arange(self.sent, len(self.message_step)))
        lane_counts = np.diff(self.message_lanes)[messages]
        lanes = spans(self.message_lanes[messages], lane_counts)
        range_counts = np.diff(self.lane_ranges)[lanes]
        rows = spans(self.lane_ranges[lanes], range_counts)
        return replace(
            self,
            message_step=self.message_step[messages],
            message_lanes=offsets(lane_counts),
            lane_client=self.lane_client[lanes],
            lane_ranges=offsets(range_counts),
            starts=self.starts[rows],
            stops=self.stops[rows],
            recipes=np.argsort(messages)[self.recipes],
            skipped_lanes=np.flatnonzero(np.isin(lanes, self.skipped_lanes)),
        )

    def message_lengths(self, range_offsets: Ints) -> Ints:
        """Return the length of each message, sent or rebuilt, which is that of its longest lane.

        `range_offsets` is the running total of the ranges' lengths, starting with 0. Its unit,
        packets or bytes, is that of the result.
        """
        lanes = np.diff(range_offsets[self.lane_ranges])
        return np.maximum.reduceat(lanes, self.message_lanes[:-1]) if len(lanes) else lanes

    def lanes(self, message: int) -> Iterator[tuple[int, list[tuple[int, int]]]]:
        """Yield the client (from 0) and the packet ranges of each lane of a message, by client."""
        lanes = range(self.message_lanes[message], self.message_lanes[message + 1])
        for lane in sorted(lanes, key=self.lane_client.__getitem__):
            rows = slice(self.lane_ranges[lane], self.lane_ranges[lane + 1])
            pairs = zip(self.starts[rows].tolist(), self.stops[rows].tolist(), strict=True)
            yield int(self.lane_client[lane]), list(pairs)

    def step(self, message: int) -> str:
        """Return the name of the step to which the message with this index belongs."""
        return self.step_names[int(self.message_step[message])]


class ScheduleBuilder:
    """Collects batches of messages, and builds a schedule from them.

    Clients count from 0, and ranges are in packets, of which a file has `packets`. All ranges with
    the same message and client form one lane. Empty ranges and messages are dropped.
    """

    def __init__(self, packets: int) -> None:
        """Start an empty schedule. Each list begins with an empty array, for `np.concatenate`."""
        self.packets = packets
        self._steps: dict[str, int] = {}  # the index of each step's name
        self._count = 0  # the messages added so far
        nothing = np.zeros(0, dtype=np.int64)
        self._message_step = [nothing]  # each message's step, with an array for each batch
        # The message, client, start and length of each range, with an array for each batch.
        self._columns: list[list[Ints]] = [[nothing] for _ in range(4)]
        self._recipes = [nothing.reshape(0, 2)]  # rows of (rebuilt message, sent message)

    def add(
        self,
        step: str,
        messages: Ints | int,
        clients: Ints | int,
        starts: Ints | int,
        lengths: Ints | int,
        count: int | None = None,
    ) -> int:
        """Add a batch of new messages, and return the first one's number in the builder.

        The four arrays broadcast against each other, and give each range's message, client, first
        packet and length. `messages` counts from 0 within the batch. `count` is the number of
        messages in the batch, which is by default one more than the highest in `messages`.
        """
        first = self._count
        columns = np.broadcast_arrays(
            first + np.asarray(messages, dtype=np.int64),
            np.asarray(clients, dtype=np.int64),
            ranges.packet_array(starts, self.packets),
            ranges.packet_array(lengths, self.packets),
        )
        if count is None:
            count = int(np.max(messages, initial=-1)) + 1
        for collected, column in zip(self._columns, columns, strict=True):
            collected.append(column.ravel())
        self._message_step.append(np.full(count, self._steps.setdefault(step, len(self._steps))))
        self._count += count
        return first

    def add_rows(self, step: str, clients: Ints, starts: Ints, lengths: Ints | int) -> int:
        """Add a message for each row of `starts`, and return the first one's number in the builder.

        Each column is a lane, with its client and length at the same place in `clients` and
        `lengths`.
        """
        return self.add(step, np.arange(len(starts))[:, None], clients, starts, lengths)

    def add_unicasts(
        self, step: str, clients: Ints, leaders: Ints, starts: Ints, lengths: Ints | int
    ) -> None:
        """Add a message without XOR for each of these ranges and each of these clients.

        `leaders[k]` is the first client to ask for client k's file if repeats are merged, and
        otherwise k. Only a leader's messages are sent, and the other clients overhear them.
        """
        numbers = np.arange(len(clients) * len(starts)).reshape(len(clients), len(starts))
        first = self.add(step, numbers, clients[:, None], starts, lengths)
        # The others' messages are added too, but as rebuilt from the same message of their leader.
        row_of = np.zeros(len(leaders), dtype=np.int64)
        row_of[clients] = np.arange(len(clients))
        follows = leaders[clients] != clients
        self.rebuild(first + numbers[follows], first + numbers[row_of[leaders[clients[follows]]]])

    def add_schedule(self, schedule: Schedule) -> None:
        """Add every message of a schedule that has as many packets as this one."""
        first = self._count
        edges = schedule.lane_ranges[schedule.message_lanes]  # each message's first range
        clients, starts = schedule.range_client, schedule.starts
        lengths = schedule.stops - starts
        # A batch has one step, so each run of messages with the same step is added as one.
        runs = run_edges(schedule.message_step).tolist()
        for begin, end in pairwise(runs):
            rows = slice(edges[begin], edges[end])
            numbers = np.repeat(np.arange(end - begin), np.diff(edges[begin : end + 1]))
            self.add(schedule.step(begin), numbers, clients[rows], starts[rows], lengths[rows])
        self.rebuild(*(first + schedule.recipes).T)

    def rebuild(self, targets: Ints | Sequence[int], sources: Ints | Sequence[int]) -> None:
        """Mark the `targets` as messages that are not sent, but that clients rebuild.

        The two arrays are pairs of message numbers. Each target is the XOR of all the `sources`
        that are paired with it.
        """
        pairs = np.column_stack([np.ravel(targets), np.ravel(sources)])
        self._recipes.append(pairs.astype(np.int64))

    def build(self) -> Schedule:
        """Return the schedule, with the sent messages first, in the order in which they came."""
        messages, clients, starts, lengths = (np.concatenate(parts) for parts in self._columns)
        # Drop empty ranges and messages, and renumber the messages so that the rebuilt come last.
        kept = np.flatnonzero(lengths > 0)
        recipes = np.concatenate(self._recipes)
        is_used = np.zeros(self._count, dtype=bool)
        is_used[messages[kept]] = True
        is_sent = is_used.copy()
        is_sent[recipes[:, 0]] = False
        old_numbers = np.concatenate([np.flatnonzero(is_sent), np.flatnonzero(is_used & ~is_sent)])
        new_number = np.zeros(self._count, dtype=np.int64)
        new_number[old_numbers] = np.arange(len(old_numbers))
        recipes = new_number[recipes[is_used[recipes].all(axis=1)]]

        # Sort the ranges by message and client. Each run with the same two is a lane.
        messages = new_number[messages]
        order = kept[np.lexsort((clients[kept], messages[kept]))]
        messages, clients = messages[order], clients[order]
        lane_ranges = run_edges(messages, clients)
        return Schedule(
            packets=self.packets,
            sent=int(is_sent.sum()),
            step_names=tuple(self._steps),
            message_step=np.concatenate(self._message_step)[old_numbers].astype(np.int32),
            message_lanes=run_edges(messages[lane_ranges[:-1]]),
            lane_client=clients[lane_ranges[:-1]].astype(np.int32),
            lane_ranges=lane_ranges,
            starts=starts[order],
            stops=starts[order] + lengths[order],
            recipes=recipes[np.argsort(recipes[:, 0], kind="stable")],
        )
