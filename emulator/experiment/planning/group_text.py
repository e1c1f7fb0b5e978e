"""Describes the size groups of a scheme in words."""

from collections.abc import Sequence

from emulator.experiment.inputs.inputs import Inputs
from emulator.quantities import counted, size_text, some_names
from emulator.workload.size_groups import MOST_SIZE_CLASSES, Cut, members_of


def describe_groups(inputs: Inputs, cut: Cut) -> str:
    """Return the rest of a sentence that starts with a scheme's name, and names its size groups.

    `cut` has the number of clients in each group, from the smallest caches up.
    """
    assert inputs.unequal_caches is not None
    sizes = inputs.unequal_caches.bytes
    if max(cut) == 1:
        return "has each client in a group of its own, so it caches whole files and sends no XOR."
    groups = members_of(cut, sizes)
    spare = ""
    if any(sizes[members[0]] < sizes[members[-1]] for members in groups):
        spare = " Larger caches in a group keep further whole files in their spare room."
    if len(groups) == 1:
        smallest = _size(inputs, sizes.index(min(sizes)))
        return f"codes within one group, as if all caches had {smallest}.{spare}"
    listed = [
        f"{name_clients(inputs, members)} at {_size(inputs, members[0])}"
        for members in groups[:MOST_SIZE_CLASSES]
    ]
    more = "; …" if len(groups) > len(listed) else ""
    return f"codes within {len(groups):,} groups by cache size: {'; '.join(listed)}{more}.{spare}"


def name_clients(inputs: Inputs, clients: Sequence[int]) -> str:
    """Name the first few of these clients, as the log does or by their numbers."""
    names = some_names([inputs.client_name(client) for client in sorted(clients)])
    if not inputs.log.cache_names:  # bare numbers need the word "client"
        names = f"client {names}" if len(clients) == 1 else f"clients {names}"
    return f"{names} ({len(clients):,} in all)" if names.endswith("…") else names


def _size(inputs: Inputs, client: int) -> str:
    """Return a client's cache size as text, in files if it was given so and files are equal."""
    assert inputs.unequal_caches is not None
    if inputs.scenario.clients.cache_size is None and not inputs.sizes.differ:
        return counted(float(f"{float(inputs.unequal_caches.files[client]):.6g}"), "file")
    return size_text(inputs.unequal_caches.bytes[client])
