"""Describes one round from the clients' side: what each caches, and what each message gives it."""

from collections import defaultdict
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from emulator.reporting.one_round.notation import RoundListing

Ranges = list[list[int]]  # half-open [start, stop] ranges of packets


class Term(NamedTuple):
    """Represents one client's lane of a message, which is one term of its XOR."""

    client: int  # from 1
    file: int
    name: str
    ranges: Ranges
    is_skipped: bool  # its client cannot cancel the other lanes


class ShownMessage(NamedTuple):
    """Represents a message that is sent, or that clients rebuild from messages that are sent."""

    number: int | None  # from 1; None if it is not sent
    step: str
    terms: list[Term]
    packets: int  # how many cross the link
    rebuilt_from: list[int]  # if it is not sent, clients get it as the XOR of these messages

    @property
    def text(self) -> str:
        """Return the message in the paper's notation, as in A23 ⊕ B13 ⊕ C12."""
        return " ⊕ ".join(term.name for term in self.terms)


class RoundStory:
    """Presents a round's caches and messages, for the page and for `clcd schedule --client`.

    Clients count from 1, and files go by rank. All ranges are of a file of `packets` equal parts.
    """

    def __init__(self, listing: RoundListing) -> None:
        self.listing = listing
        self.demand = listing.demand
        self._content = listing.to_json()  # it has the caches, in packets that also suit messages
        self.packets: int = self._content["packets"]

    def cached(self, client: int, file: int) -> Ranges:
        """Return the ranges of packets that a client caches of a file in the demand."""
        held: Ranges = self._content["caches"][client - 1][str(file)]
        return held

    def cached_packets(self, client: int, file: int) -> int:
        """Return how many packets a client caches of a file in the demand."""
        return sum(stop - start for start, stop in self.cached(client, file))

    def cached_names(self, client: int, file: int) -> list[str]:
        """Return the names, such as A23, of the parts of a file that a client caches."""
        return self.listing.cached_names(client - 1, file)

    def load_without_coding(self) -> Fraction:
        """Return the load, in files, if each client were sent what it lacks by unicast."""
        wanted = [(client, file) for client, file in enumerate(self.demand, start=1) if file]
        lacking = sum(self.packets - self.cached_packets(*each) for each in wanted)
        return Fraction(lacking, self.packets)

    @cached_property
    def messages(self) -> list[ShownMessage]:
        """Return the messages in sending order. A rebuilt one follows the last that it needs."""
        # The key is the number, from 1, of the last sent message that a rebuilt one needs.
        rebuilt_after: dict[int, list[ShownMessage]] = defaultdict(list)
        schedule = self.listing.schedule
        # The schedule lists its `sent` messages first, and then the rebuilt ones. Each row of
        # `recipes` pairs a rebuilt message with a sent one that is XORed into it.
        for index in range(schedule.sent, len(schedule.message_step)):
            sources = (schedule.recipes[schedule.recipes[:, 0] == index, 1] + 1).tolist()
            message = ShownMessage(
                None, self.listing.step_title(index), self._terms(index), 0, sources
            )
            rebuilt_after[max(sources, default=0)].append(message)
        messages = rebuilt_after[0]
        for index in range(schedule.sent):
            terms = self._terms(index)
            longest = max(sum(stop - start for start, stop in term.ranges) for term in terms)
            messages.append(
                ShownMessage(index + 1, self.listing.step_title(index), terms, longest, [])
            )
            messages += rebuilt_after[index + 1]
        return messages

    def _terms(self, index: int) -> list[Term]:
        """Return the lanes of the message at `index`, from 0, rescaled to `self.packets`."""
        scale = self.packets // self.listing.schedule.packets
        terms = []
        for client, parts in self.listing.schedule.lanes(index):
            file = self.demand[client]
            scaled = [[start * scale, stop * scale] for start, stop in parts]
            name = self.listing.lane_name(file, parts)
            terms.append(Term(client + 1, file, name, scaled, self.listing.skips(client, index)))
        return terms
