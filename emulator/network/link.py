"""Models the shared link, which alone takes time. It counts bytes, and uses no formula.

A *part* is what one transmission carries for one request or, in playback, for one segment of it.
Its `messages` and `payload_bytes` count from the transmission's start to its own last message. A
`round` is a transmission's number, even by deadline.
"""

from collections.abc import Mapping

import simpy

from emulator.coding.holding import Copy
from emulator.delivery.interface import Part, Request, SentCopy, Timetable, Transmission
from emulator.network.channel import Channel
from emulator.network.inbox import Inbox, Process
from emulator.network.recorder import Recorder

ClientInbox = Inbox[Request | Part | Copy | SentCopy]


class Link:
    """Carries one transmission at a time. Each bit arrives one delay after it has left.

    It sends a transmission as one burst, and wakes a client once for each of its parts. The times
    equal those of sending message by message, with far fewer events. The link is free as soon as
    the last bit has left, so a transmission may start while the one before is still in flight.
    """

    def __init__(
        self,
        env: simpy.Environment,
        channel: Channel,
        inboxes: Mapping[int, ClientInbox],
        recorder: Recorder,
    ) -> None:
        """Take the channel that times each transmission, and each client's inbox by its number."""
        self.payload_bytes = 0  # carried so far, without headers or repair
        # This event happens when the last bit of the latest transmission arrives.
        self.all_arrived: simpy.Event = env.event().succeed()
        self._env = env
        self._channel = channel
        self._inboxes = inboxes
        self._recorder = recorder
        # Each transmission waits here with the event of its last bit leaving.
        self._queue = Inbox[tuple[Transmission, simpy.Event]](env)
        self._round = 0  # the number of the latest transmission, from 1
        self._busy_s = 0.0  # in total, including all of the transmission that is under way
        self._free_at_s = 0.0  # when the last bit of the latest transmission leaves

    def run(self) -> Process:
        """Send the queued transmissions one after another, for as long as the emulation runs."""
        while True:
            yield self._queue.wait()
            transmission, sent = self._queue.take_one()
            busy_s = self._start_sending(transmission)
            del transmission  # its real bytes may be large
            yield self._env.timeout(busy_s)
            sent.succeed()

    def send(self, transmission: Transmission) -> simpy.Event:
        """Queue a transmission, and return the event of its last bit leaving."""
        sent = simpy.Event(self._env)
        self._queue.put((transmission, sent))
        return sent

    def busy_s_until(self, time_s: float) -> float:
        """Return the total busy time up to `time_s`, which must not precede the latest start.

        A transmission is counted whole when it starts, so what is still to leave is taken off.
        """
        return self._busy_s - max(0, self._free_at_s - time_s)

    def _start_sending(self, transmission: Transmission) -> float:
        """Record a transmission, schedule its arrivals, and return how long it holds the link."""
        timetable = self._channel.timetable(transmission)
        busy_s = timetable.seconds(transmission.messages, transmission.payload_bytes)
        now = self._env.now
        self._record(transmission, timetable, now, busy_s)
        for part in transmission.parts:
            self._deliver(part, timetable, now)
        for copy in transmission.copies:
            self._broadcast(copy, timetable)
        self.all_arrived = self._env.timeout(busy_s + self._channel.delay_s)
        return busy_s

    def _deliver(self, part: Part, timetable: Timetable, now: float) -> None:
        """Stamp a part with its transmission's number and times, and schedule its arrival.

        The client gets it when the last message that it needs has arrived.
        """
        seconds = self._seconds_to_arrive(part, timetable)
        part.timetable = timetable
        part.round = self._round
        part.sent_s = now
        part.arrival_s = now + seconds
        self._inboxes[part.request.client].put_after(seconds, part)

    def _broadcast(self, sent: SentCopy, timetable: Timetable) -> None:
        """Hand a copy to the caches when it arrives, and then wake those who wait for it.

        The copy arrives with its last part. Its `keepers` are one client for each cache that stores
        it, and its `waiters` are the clients with a request that waits for it.
        """

        def fill_caches(_: simpy.Event) -> None:
            """Put the copy into the inbox of each client that is to store it."""
            for client in sent.copy.keepers:
                self._inboxes[client].put(sent.copy)
            # A timeout of 0 queues behind the clients just woken, so they store the copy first.
            self._env.timeout(0).callbacks.append(wake_waiters)

        def wake_waiters(_: simpy.Event) -> None:
            """Tell each waiting client, once, that the caches have the copy."""
            for client in dict.fromkeys(sent.copy.waiters):
                self._inboxes[client].put(sent)

        seconds = self._seconds_to_arrive(sent.parts[-1], timetable)
        self._env.timeout(seconds).callbacks.append(fill_caches)

    def _seconds_to_arrive(self, part: Part, timetable: Timetable) -> float:
        """Return the time from a transmission's start to this part's arrival.

        It is 0, without even the link's delay, if the part needs no message.
        """
        if not part.messages:
            return 0.0
        return timetable.seconds(part.messages, part.payload_bytes) + self._channel.delay_s

    def _record(
        self, transmission: Transmission, timetable: Timetable, now: float, busy_s: float
    ) -> None:
        """Number the transmission, add it to the link's totals, and write its record."""
        self._round += 1
        self._busy_s += busy_s
        self._free_at_s = now + busy_s
        self.payload_bytes += transmission.payload_bytes
        end_s = now + (busy_s + self._channel.delay_s)
        self._recorder.note_transmission(self._round, transmission, timetable, now, end_s, busy_s)
