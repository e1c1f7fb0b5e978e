"""Works out how long messages take. The link gets all its times from a channel.

A client's *class* is its rate and its chance of losing a packet. *Repair* is the extra packets that
make up for losses.
"""

from abc import ABC, abstractmethod
from functools import lru_cache
from itertools import accumulate, pairwise
from math import ceil
from random import Random
from typing import NamedTuple

from emulator.coding.repair import Receivers, repairs_for
from emulator.delivery.interface import Reception, TimedMessage, Timetable, Transmission
from emulator.workload.client_classes import ClientClasses

# The receivers of a message are counted in one integer, which has a field of this many bits for
# each class of clients.
_BITS_A_CLASS = 20


class Channel(ABC):
    """Models the link's rates, delay and loss, from which it times each transmission."""

    delay_s: float  # from a bit leaving to its arrival

    @abstractmethod
    def timetable(self, transmission: Transmission) -> Timetable:
        """Return the times at which the messages of this transmission leave."""


class IdealChannel(Channel, Timetable):
    """Has one rate and no errors, so it can serve as the timetable of every transmission."""

    def __init__(self, bits_per_second: float, delay_s: float, header_bytes: int) -> None:
        self.delay_s = delay_s
        self._bits_per_second = bits_per_second
        self._header_bytes = header_bytes

    def timetable(self, transmission: Transmission) -> Timetable:
        """Return the channel itself, since times depend only on the number of bytes."""
        return self

    def seconds(self, messages: int, payload_bytes: int) -> float:
        """Return how long this payload, with a header for each message, takes to leave."""
        return (payload_bytes + messages * self._header_bytes) * 8 / self._bits_per_second


class Audience(NamedTuple):
    """Summarises the receivers of a message, as far as they affect its time."""

    slowest_class: int  # the client class of the slowest receiver, from 0
    bits_per_second: float
    losses: Receivers  # each chance of loss, and how many receivers have it


class MessageTimetable(Timetable):
    """Holds the times of a transmission whose messages each have their own rate and repair."""

    def __init__(self, reception: Reception, messages: list[TimedMessage]) -> None:
        """Take which clients need which messages, and each message's time, in sending order."""
        self.reception = reception
        self.messages = messages
        self.repair_bytes = sum([message.repair_bytes for message in messages])
        # Entry m is the time that the first m messages take.
        self._ends_s = [0.0, *accumulate([message.seconds for message in messages])]

    def seconds(self, messages: int, payload_bytes: int) -> float:
        """Return the total time of the first `messages` messages. The payload is not needed."""
        return self._ends_s[messages]


class UnevenChannel(Channel):
    """Sends each message at its slowest receiver's rate, with repair until all can rebuild it.

    A message's receivers are held as a *packed count*: one integer with a field of 20 bits for the
    number in each class. That is quick to add up, and serves as the key of a cache.
    """

    def __init__(
        self, classes: ClientClasses, delay_s: float, header_bytes: int, random: Random
    ) -> None:
        """Take the clients' classes, each message's header, and the source of random losses."""
        self.delay_s = delay_s
        self._classes = classes
        self._header_bytes = header_bytes
        self._random = random
        # By client: what it adds to a packed count of receivers.
        self._count_of_client = [1 << (_BITS_A_CLASS * class_) for class_ in classes.of_client]
        self._everyone = sum(self._count_of_client)  # the packed count of all clients
        self._audience = lru_cache(1 << 14)(self._work_out_audience)

    def timetable(self, transmission: Transmission) -> Timetable:
        """Find the receivers of each message, and time it. Each call draws the losses afresh."""
        reception = transmission.reception()
        receivers = [0] * transmission.messages
        for client, messages in reception.needed_by.items():
            for message in messages:
                receivers[message - 1] += self._count_of_client[client]
        for message in reception.needed_by_all:
            receivers[message - 1] = self._everyone
        lengths = [end - start for start, end in pairwise(reception.offsets)]
        return MessageTimetable(reception, list(map(self._time_message, lengths, receivers)))

    def _time_message(self, payload_bytes: int, receivers: int) -> TimedMessage:
        """Draw one message's repair, and return its time. `receivers` is a packed count."""
        slowest_class, bits_per_second, losses = self._audience(receivers)
        length = payload_bytes + self._header_bytes
        repair_bytes = 0
        if losses and length:
            # A message is cut into equal packets, and a repair packet is as long as those.
            packets = ceil(length / self._classes.packet_bytes)
            repairs = repairs_for(packets, losses).quantile(self._random.random())
            repair_bytes = round(repairs * length / packets)
        seconds = (length + repair_bytes) * 8 / bits_per_second
        return TimedMessage(payload_bytes, repair_bytes, slowest_class, seconds)

    def _work_out_audience(self, receivers: int) -> Audience:
        """Unpack a count of receivers by class, and return their slowest rate and their losses.

        A message without receivers goes at the fastest client's rate. Between classes of equal
        rate, the one that loses more counts as the slowest.
        """
        classes = self._classes.classes
        mask = (1 << _BITS_A_CLASS) - 1
        counts = [(receivers >> (_BITS_A_CLASS * class_)) & mask for class_ in range(len(classes))]
        present = [class_ for class_, count in enumerate(counts) if count]
        if not present:  # a plug-in may send what no one needs
            present = [max(self._classes.of_client, key=lambda n: classes[n].bits_per_second)]
        slowest = min(present, key=lambda n: (classes[n].bits_per_second, classes[n].goodput))
        return Audience(slowest, classes[slowest].bits_per_second, self._classes.losses(counts))
