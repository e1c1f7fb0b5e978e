"""Builds a scenario's link: its classes of clients, and the channel that times their messages."""

from random import Random

import numpy as np

from emulator.delivery.rounds.message_times import MessageTimes
from emulator.network.channel import Channel, IdealChannel, UnevenChannel
from emulator.scenario import units
from emulator.scenario.link_classes import link_classes
from emulator.scenario.model import Scenario
from emulator.workload.client_classes import ClientClass, ClientClasses


def client_classes(scenario: Scenario) -> ClientClasses:
    """Return the scenario's classes of clients, each of which has one rate and one loss."""
    classes = [ClientClass(*each) for each in link_classes(scenario.link, scenario.clients.count)]
    return ClientClasses(classes, units.packet_bytes(scenario.link.packet_bytes))


def channel(scenario: Scenario, replication: int) -> Channel:
    """Return the channel for a replication, whose number seeds any packet loss.

    It is ideal if all clients have one rate and lose nothing.
    """
    classes = client_classes(scenario)
    delay_s = units.seconds(scenario.link.delay)
    header_bytes = units.header_bytes(scenario.link.header_bytes)
    if classes.is_ideal():
        rate = classes.classes[classes.of_client[0]].bits_per_second
        return IdealChannel(rate, delay_s, header_bytes)
    seed = np.random.SeedSequence(scenario.seed, spawn_key=(replication, 5))
    return UnevenChannel(classes, delay_s, header_bytes, Random(int(seed.generate_state(1)[0])))


def times_for_ordering(scenario: Scenario) -> MessageTimes | None:
    """Return a model of how long messages take, by which those of a round are reordered.

    The result is None if `link.order` is "steps", which sends them as the schedule lists them.
    """
    if scenario.link.order == "steps":
        return None
    return MessageTimes(client_classes(scenario), units.header_bytes(scenario.link.header_bytes))


def notes_on_classes(scenario: Scenario) -> list[str]:
    """Return a note for each class whose share of the clients rounds to none."""
    count = scenario.clients.count
    classes = link_classes(scenario.link, count)
    empty = [number for number, each in enumerate(classes, start=1) if not each.clients]
    return [f"Class {number} has no client: its share of {count} rounds to 0." for number in empty]
