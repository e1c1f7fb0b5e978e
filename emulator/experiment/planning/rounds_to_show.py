"""Finds what `clcd schedule` takes from a scenario, and the load that it compares a round with."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from emulator.coding.schedule import Demand
from emulator.delivery.families.by_level import GivenPlacement
from emulator.experiment.planning.plan import Plan, scheme_of
from emulator.reporting.one_round.notation import RoundListing
from emulator.scenario import files as scenario_files
from emulator.scenario.model import TABLES
from emulator.schemes import registry
from emulator.schemes.conventional import Conventional


def load_scenario_keys(
    source: str, changes: Mapping[str, Any]
) -> tuple[dict[str, Any], str | None]:
    """Load a scenario with these changes, and return its dotted keys and a scheme's name.

    That is the first of its schemes that can work in rounds, or None if none can.
    """
    _, scenario = scenario_files.load(source, changes)
    keys: dict[str, Any] = {}
    for key, value in scenario_files.to_data(scenario).items():
        if key in TABLES:
            keys |= {f"{key}.{name}": entry for name, entry in value.items()}
        else:
            keys[key] = value
    in_rounds = (name for name in scenario.schemes if name not in registry.WITHOUT_ROUNDS)
    return keys, next(in_rounds, None)


def group_size(keys: Mapping[str, Any]) -> int:
    """Return how many clients are in a full group, given a scenario's dotted keys."""
    clients = keys["clients.count"]
    return int(min(clients, keys.get("clients.group_size", clients)))


def clients_shown(plan: Plan) -> int:
    """Return how many clients a shown round has: one group's, or all if their caches differ."""
    return plan.total_clients if plan.size_groups else plan.clients


def first_demand(plan: Plan) -> Demand:
    """Return the scenario's own demand for the shown clients, or one drawn from its seed."""
    scheme, inputs = scheme_of(plan)
    if inputs.scenario.requests.demand:
        return inputs.scenario.requests.demand[: clients_shown(plan)]
    random = np.random.default_rng(inputs.scenario.seed)
    return tuple(scheme.setting.popularity.draw(random, clients_shown(plan)).tolist())


def conventional_load(plan: Plan, listing: RoundListing) -> Fraction | None:
    """Return the round's load if each level were coded on its own, from the same caches.

    The result is None if the placement has no levels.
    """
    scheme, _ = scheme_of(plan)
    placement = listing.placement
    if placement.level_bands() is None:
        return None
    setting = replace(
        scheme.setting, clients=placement.clients, cache_files=placement.usage(0), emulated=False
    )
    return GivenPlacement(setting, Conventional.name, placement).rate(listing.demand)
