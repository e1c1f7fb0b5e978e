"""Where clients have their own rates or lose packets: each message was as slow as its receivers."""

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.audit.terms import Terms
from emulator.errors import CheckFailed
from emulator.records import ALL_CLIENTS, Chunk

_ROUNDING = 1e-12


def sending_seconds(terms: Terms, chunk: Chunk) -> Floats:
    """How long each transmission must have held the link. Checks each message on the way."""
    rounds, messages = chunk.rounds, chunk.messages
    places = np.searchsorted(rounds["round"], messages["round"])

    def total(values: Floats | Ints) -> Floats:
        return np.bincount(places, values, len(rounds)).astype(np.float64)

    counts = np.bincount(places, minlength=len(rounds))
    is_off = (counts != rounds["messages"]) | (
        total(messages["load_bytes"]) != rounds["load_bytes"]
    )
    is_off |= total(messages["repair_bytes"]) != rounds["repair_bytes"]
    for row in rounds[is_off][:1]:
        raise CheckFailed(f"round {row['round']}: its messages do not add up to its bytes")
    _check_everyone_was_listed(terms, chunk)

    rates = _slowest_rates(terms, chunk, first_message=np.cumsum(counts) - counts)
    link_bytes = messages["load_bytes"] + messages["repair_bytes"] + float(terms.header_bytes)
    needed_s = link_bytes * 8 / rates
    for place in np.flatnonzero(np.abs(messages["busy_s"] - needed_s) > _ROUNDING * needed_s)[:1]:
        raise CheckFailed(
            f"round {messages['round'][place]}: a message took {messages['busy_s'][place]:.9g} s, "
            f"but its slowest receiver takes {needed_s[place]:.9g} s"
        )
    return total(needed_s)


def _slowest_rates(terms: Terms, chunk: Chunk, first_message: Ints) -> Floats:
    """For each message, the rate of the slowest client that needed it."""
    needs = chunk.needs
    rate_of = np.append(0.0, terms.rate_of_client)
    rate_of[ALL_CLIENTS] = terms.rate_of_client.min()
    places = first_message[np.searchsorted(chunk.rounds["round"], needs["round"])]
    rates = np.full(len(chunk.messages), terms.rate_of_client.max())
    np.minimum.at(rates, places + needs["message"] - 1, rate_of[needs["client"]])
    return rates


def _check_everyone_was_listed(terms: Terms, chunk: Chunk) -> None:
    """A client that a transmission served must be among its receivers."""
    requests, needs, rounds = chunk.requests, chunk.needs, chunk.rounds
    requests = requests.compress(requests["last_round"] > 0)
    sent_s = rounds["start_s"][np.searchsorted(rounds["round"], requests["last_round"])]
    requests = requests.compress(requests["done_s"] > sent_s)  # or it needed no message
    keys_a_round = len(terms.rate_of_client) + 1
    listed = needs["round"] * keys_a_round + needs["client"]
    first_key = requests["last_round"] * keys_a_round
    is_listed = np.isin(first_key + requests["client"], listed)
    is_listed |= np.isin(first_key + ALL_CLIENTS, listed)
    for row in requests[~is_listed][:1]:
        raise CheckFailed(
            f"round {row['last_round']} served client {row['client']}, but was not sent at its rate"
        )
