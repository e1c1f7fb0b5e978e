"""Builds one round's transmission from the messages of each group of clients.

With merged repeats, an uncached file is sent only once, for the first group that asks for it. That
request is the *leader*, and the requests of later groups that overhear it are *listeners*.

A group's `Service` has its schedule and the sizes of its messages. A `Part` says after how many of
the round's messages and bytes one request is complete.
"""

from collections.abc import Mapping, Sequence
from operator import attrgetter

from emulator.coding import codec
from emulator.coding.library import Library
from emulator.delivery.byte_sampler import ByteSampler
from emulator.delivery.interface import ByteSample, Part, Request, Transmission
from emulator.delivery.rounds.client_group import ClientGroup
from emulator.delivery.rounds.interleaving import interleave
from emulator.delivery.rounds.round_transmission import RoundTransmission
from emulator.delivery.rounds.scheduler import Scheduler, Service
from emulator.delivery.scheme import Scheme
from emulator.workload.size_groups import group_of_each_client

_IS_NEW = attrgetter("is_new")


class RoundBuilder:
    """Serves all groups of clients in each round. `schedulers` has the scheduler of each scheme.

    The groups' messages follow one another, unless they are ordered for the least latency.
    """

    def __init__(
        self,
        groups: Sequence[ClientGroup],
        schedulers: Mapping[Scheme, Scheduler],
        library: Library,
        sampler: ByteSampler,
    ) -> None:
        """Take the groups that code together. `sampler` picks the rounds that carry real bytes.

        Those bytes come from `library`. All groups agree on merging and on the order of messages,
        so both are read from the first.
        """
        self._groups = groups
        self._schedulers = schedulers
        self._library = library
        self._sampler = sampler
        first_scheme = groups[0].scheme
        self._merges_across_groups = first_scheme.setting.merge_repeats and len(groups) > 1
        self._times = schedulers[first_scheme].times  # None unless ordered for the least latency
        self._group_of: list[int] = group_of_each_client([g.members for g in groups]).tolist()
        self.clients = len(self._group_of)
        # For each group, the rank from which it sends files whole and without XOR.
        self._first_unicast_ranks = [group.scheme.first_unicast_rank for group in groups]

    def serve(self, requests: dict[int, Request]) -> Transmission:
        """Return the round that serves these requests, which are given by client.

        Listeners are removed from `requests`, although the round serves them too.

        The sampler may pick the round to carry real bytes, and favours one with a newly built
        schedule.
        """
        sent = RoundTransmission([], requests=len(requests))
        leader_of = self._take_listeners(requests) if self._merges_across_groups else {}
        services = self._services(requests)
        sent.is_verified = self._sampler.picks(any(map(_IS_NEW, services.values())))
        sent.services = services
        sent.leader_of = leader_of
        for members, service in services.items():
            self._append(sent, service, members, requests)
        if leader_of:
            self._add_listeners(sent, leader_of)
        if self._times and len(self._groups) > 1:
            interleave(sent, self._times)
        if sent.is_verified:
            self._add_real_bytes(sent)
        sent.finished = len(sent.parts)
        return sent

    def _services(self, requests: dict[int, Request]) -> dict[Sequence[int], Service]:
        """Return the service of each group in which someone asks, keyed by the group's members.

        A member is idle (0) in its group's demand if it does not ask, or has the file in spare
        room.
        """
        if len(self._groups) == 1:
            asking_groups = [0]
        else:
            asking_groups = sorted({self._group_of[client] for client in requests})
        services = {}
        for group in map(self._groups.__getitem__, asking_groups):
            asked = tuple([requests[k].file if k in requests else 0 for k in group.members])
            demand = group.without_spare_hits(asked)
            services[group.members] = self._schedulers[group.scheme].serve(demand, group.members)
        return services

    def _append(
        self,
        sent: Transmission,
        service: Service,
        members: Sequence[int],
        requests: dict[int, Request],
    ) -> None:
        """Add one group's messages to the transmission's totals, and a part for each miss."""
        lengths = service.lengths
        for place, messages, payload_bytes in lengths.awaited:
            member = service.names[place]  # `place` is in the schedule's own order of members
            request = requests[members[member]]
            if request.holding.is_whole:  # in lockstep, hits are in the demand too
                continue
            if messages:  # 0 means that it waits for no message, and stays 0
                messages += sent.messages
            sent.parts.append(Part(request, messages, sent.payload_bytes + payload_bytes))
        sent.payload_bytes += lengths.payload_bytes
        sent.messages += lengths.messages
        sent.lanes += lengths.lanes
        sent.slack_bytes += lengths.slack_bytes

    def _add_real_bytes(self, sent: RoundTransmission) -> None:
        """Encode the messages of the groups that `_places_to_verify` picks, for clients to decode.

        The parts that those groups serve get the bytes as their `sample`, and the others get none.
        """
        framings, services = sent.framings(), list(sent.services.values())
        numbers, offsets = sent.numbering(framings)
        payloads = {}
        for index in self._places_to_verify(sent):
            service = services[index]
            payloads[index] = codec.encode_round(framings[index], service.demand, self._library)
            # Count the bytes that were really encoded, in index of the length that was computed.
            sent.payload_bytes += len(payloads[index].data) - service.lengths.payload_bytes
        index_and_member = {
            client: (index, member)
            for index, members in enumerate(sent.services)
            for member, client in enumerate(members)
        }
        for part in sent.parts:
            # A listener decodes the lane of its leader.
            index, member = index_and_member[sent.leader_of.get(part.request, part.request).client]
            if index in payloads:
                part.sample = ByteSample(payloads[index], [member], numbers[index], offsets)

    def _places_to_verify(self, sent: RoundTransmission) -> list[int]:
        """Return the indices, among the round's services, of the groups that get real bytes.

        If some groups have a newly built schedule, only the groups with the same cache size as one
        of those get real bytes. If none has, or if every round is verified, all the groups do.
        """
        groups = (self._groups[self._group_of[members[0]]] for members in sent.services)
        cache_sizes = [group.scheme.setting.cache_files for group in groups]
        services = zip(cache_sizes, sent.services.values(), strict=True)
        new_sizes = {size for size, service in services if service.is_new}
        takes_all = self._sampler.verify == "all" or not new_sizes
        return [index for index, size in enumerate(cache_sizes) if takes_all or size in new_sizes]

    def _take_listeners(self, requests: dict[int, Request]) -> dict[Request, Request]:
        """Remove from `requests` the misses that can overhear a whole file in an earlier group.

        Both groups must be sure to unicast that file. Return, for each removed request, the request
        that the file is sent for.
        """
        first_to_ask: dict[int, Request] = {}
        leader_of = {}
        for client in sorted(requests, key=lambda client: (self._group_of[client], client)):
            request, group = requests[client], self._group_of[client]
            if request.file < self._first_unicast_ranks[group] or request.holding.is_whole:
                continue
            leader = first_to_ask.setdefault(request.file, request)
            # Repeats within one group are merged by that group's own schedule.
            if self._group_of[leader.client] < group:
                leader_of[requests.pop(client)] = leader
        return leader_of

    def _add_listeners(self, sent: Transmission, leader_of: dict[Request, Request]) -> None:
        """Give each listener a part that ends where the part of its leader does."""
        part_of = {part.request: part for part in sent.parts}
        for listener, leader in leader_of.items():
            heard = part_of[leader]
            sent.parts.append(Part(listener, heard.messages, heard.payload_bytes))
