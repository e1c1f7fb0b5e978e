"""Finds the order of a round's messages that gives the least mean latency.

A client is done when the last message that it needs has arrived. In a best order, clients finish
one after another: the server sends all that the first needs, then what the second still needs, and
so on. The search is therefore over orders of clients, and not of messages. It has three steps.

First, the clients are split into independent sets, which share no message. Second, each set is
ordered: exactly for up to 12 clients, and otherwise by a heuristic that may miss the least mean.

Third, the sets are interleaved. The messages that finish one client form a *block*, which joins the
block before it unless that one takes less time for each client. All blocks are then sent in rising
order of their time for each client. For example, if one client needs 3 s and its partner 1 s more,
the two form a block of 2 s a client, which goes before a lone client's 2.5 s.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints, run_edges

MOST_CLIENTS_ORDERED_EXACTLY = 12  # the exact search takes 2^K steps


class Needs(NamedTuple):
    """Lists, without repeats, that client `clients[i]` needs message `messages[i]`."""

    clients: Ints
    messages: Ints


class MessageBlock(NamedTuple):
    """Holds messages that a best order keeps together, whatever it sends for other clients."""

    messages: Ints
    seconds: float
    clients: int  # how many are done once it has been sent

    @property
    def seconds_a_client(self) -> float:
        """Return the block's time divided by the clients that it finishes, or infinity for none.

        Sending blocks in rising order of this gives the least mean latency (Smith's rule).
        """
        return self.seconds / self.clients if self.clients else math.inf


def blocks_in_best_order(needs: Needs, seconds: Floats) -> list[MessageBlock]:
    """Return all messages as blocks, in the order in which to send them.

    `seconds` has the time that each message takes. Messages that no client needs come last.
    """
    blocks = []
    for clients, messages in _independent_sets(needs, len(seconds)):
        blocks += _blocks_of(clients, messages, seconds)
    unneeded = np.setdiff1d(np.arange(len(seconds)), needs.messages)
    if len(unneeded):
        blocks.append(MessageBlock(unneeded, math.fsum(seconds[unneeded]), clients=0))
    return sorted(blocks, key=attrgetter("seconds_a_client"))


def _independent_sets(needs: Needs, message_count: int) -> Iterator[Needs]:
    """Split the needs into sets of clients that share no message with any other set.

    Those are the connected components of the graph that joins each client to its messages. The
    messages are its first nodes, and the clients follow.
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    if not len(needs.clients):
        return
    client_nodes = message_count + needs.clients
    nodes = client_nodes.max() + 1
    edges = (np.ones(len(client_nodes)), (needs.messages, client_nodes))
    _, set_of_node = connected_components(csr_matrix(edges, (nodes, nodes)), directed=False)
    set_of_need = set_of_node[needs.messages]
    by_set = np.argsort(set_of_need, kind="stable")
    for start, stop in pairwise(run_edges(set_of_need[by_set]).tolist()):
        rows = by_set[start:stop]
        yield Needs(needs.clients[rows], needs.messages[rows])


def _blocks_of(clients: Ints, messages: Ints, seconds: Floats) -> list[MessageBlock]:
    """Return the blocks of one independent set of clients, in their order.

    Client `clients[i]` needs message `messages[i]`, and `seconds` has the time of every message in
    the round. A single client needs no search, and gets one block.
    """
    if clients.min() == clients.max():
        return [MessageBlock(np.sort(messages), math.fsum(seconds[messages]), clients=1)]
    # The searches number the set's clients and messages from 0.
    own_messages, renumbered = np.unique(messages, return_inverse=True)
    needs = Needs(np.unique(clients, return_inverse=True)[1], renumbered)
    own_seconds = seconds[own_messages]
    finishing_order = _finishing_order(needs, own_seconds)
    turn_of_message = _turn_of_each_message(needs, finishing_order)
    blocks: list[MessageBlock] = []
    for turn in range(len(finishing_order)):
        sent = own_messages[turn_of_message == turn]
        block = MessageBlock(sent, math.fsum(seconds[sent]), clients=1)
        # Smith's rule would send this block before the previous one, which must come first. The two
        # are therefore joined.
        while blocks and block.seconds_a_client <= blocks[-1].seconds_a_client:
            block = _joined(blocks.pop(), block)
        blocks.append(block)
    return blocks


def _joined(first: MessageBlock, second: MessageBlock) -> MessageBlock:
    """Return one block that sends `first` and then `second`."""
    messages = np.concatenate([first.messages, second.messages])
    return MessageBlock(messages, first.seconds + second.seconds, first.clients + second.clients)


def _finishing_order(needs: Needs, seconds: Floats) -> Ints:
    """Return the clients in the order in which they should finish.

    Up to 12 clients it is exact. Above that, it is the better of the greedy order and the order in
    which clients finish if the messages go as the scheme lists them.
    """
    clients = int(needs.clients.max()) + 1
    if clients <= MOST_CLIENTS_ORDERED_EXACTLY:
        return _exact_order(needs, seconds, clients)
    # The greedy rule can lose to the scheme's own order, so that is tried too.
    last_message = np.zeros(clients, dtype=np.int64)
    np.maximum.at(last_message, needs.clients, needs.messages)
    candidates = _greedy_order(needs, seconds, clients), np.argsort(last_message, kind="stable")
    return min(candidates, key=lambda order: _total_latency(needs, seconds, order))


def _turn_of_each_message(needs: Needs, finishing_order: Ints) -> Ints:
    """Return, for each message, the place in this order of the first client that needs it."""
    turn_of_client = np.argsort(finishing_order)
    turns = np.full(needs.messages.max() + 1, len(finishing_order))
    np.minimum.at(turns, needs.messages, turn_of_client[needs.clients])
    return turns


def _total_latency(needs: Needs, seconds: Floats, finishing_order: Ints) -> float:
    """Return the sum of the clients' latencies, in seconds, if they finish in this order.

    Each message delays the first client that needs it, and all the clients after that one.
    """
    clients_waiting = len(finishing_order) - _turn_of_each_message(needs, finishing_order)
    return math.fsum(seconds * clients_waiting)


def _greedy_order(needs: Needs, seconds: Floats, clients: int) -> Ints:
    """Return the order in which the client with the least time left to receive always goes next."""
    order: list[int] = []
    is_sent = np.zeros(len(seconds), dtype=bool)
    for _ in range(clients):
        seconds_left = np.bincount(needs.clients, seconds[needs.messages], clients).astype(float)
        seconds_left[order] = np.inf
        order.append(int(seconds_left.argmin()))
        is_sent[needs.messages[needs.clients == order[-1]]] = True
        is_open = ~is_sent[needs.messages]
        needs = Needs(needs.clients[is_open], needs.messages[is_open])
    return np.array(order)


def _exact_order(needs: Needs, seconds: Floats, clients: int) -> Ints:
    """Find the best order by dynamic programming over sets of clients, written as bit masks.

    The least total latency of a set is the time to serve all of it, plus the least total latency
    of the set without the member that finishes last.
    """
    seconds_to_serve = _seconds_to_serve_each_set(needs, seconds, clients)
    least_total = np.zeros(1 << clients)
    last_member = np.zeros(1 << clients, dtype=np.int64)
    for sets, members in _sets_by_size(clients):
        without_each = least_total[sets[:, None] - (1 << members)]
        least_total[sets] = seconds_to_serve[sets] + without_each.min(axis=1)
        last_member[sets] = members[np.arange(len(sets)), without_each.argmin(axis=1)]
    order, remaining = [], (1 << clients) - 1
    while remaining:
        order.append(last_member[remaining])
        remaining -= 1 << order[-1]
    return np.array(order[::-1])


def _seconds_to_serve_each_set(needs: Needs, seconds: Floats, clients: int) -> Floats:
    """Return, for each set of clients as a bit mask, the time of all messages that a member needs.

    That is the time of all messages, less that of the messages which only non-members need.
    """
    # The clients that need each message, as a bit mask.
    receivers = np.bincount(needs.messages, 1 << needs.clients).astype(np.int64)
    # With an axis of length 2 for each client, running sums add up each set's subsets. That gives
    # the time of the messages that only its members need. Reversing maps a set to its complement.
    for_members_alone = np.bincount(receivers, seconds, 1 << clients).reshape((2,) * clients)
    for axis in range(clients):
        for_members_alone = for_members_alone.cumsum(axis)
    for_others_alone = for_members_alone.ravel()[::-1]
    return np.asarray(for_others_alone[0] - for_others_alone)


@cache
def _sets_by_size(clients: int) -> list[tuple[Ints, Ints]]:
    """Return, for each size from 1, the sets of clients (bit masks) and a row of members for each.

    Members are listed from the highest down, so that of clients that tie, the highest is last.
    """
    sets = np.arange(1 << clients)
    is_member = (sets[:, None] >> np.arange(clients)) & 1
    layers = []
    for size in range(1, clients + 1):
        of_size = sets[is_member.sum(axis=1) == size]
        members = np.nonzero(is_member[of_size])[1].reshape(-1, size)
        layers.append((of_size, members[:, ::-1]))
    return layers
