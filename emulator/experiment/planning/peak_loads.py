"""Finds the peak load, which is the largest that a scheme's formula gives for any demand.

Some clients of that demand may be idle. For a scheme that caches by level, the search covers all
counts of clients in each band, with as few repeats as can be.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement, islice, pairwise

from emulator.coding.schedule import Demand
from emulator.delivery.families.by_level import DeliveryByLevel
from emulator.delivery.families.symmetric import SymmetricScheme
from emulator.delivery.limits import MAX_CODED_CLIENTS
from emulator.delivery.rounds.client_group import ClientGroup
from emulator.delivery.scheme import Scheme
from emulator.schemes.clcd_multilevel import ClcdMultilevel
from emulator.schemes.from_array import FromArray

_IDLE = range(1)  # a band that holds only rank 0, which is an idle client
_MOST_DEMANDS = 10_000  # whose loads are compared; with more, no peak is given


def peak_load(client_groups: Sequence[ClientGroup]) -> float | None:
    """Return the peak load of all groups together, in files, or None if it cannot be found."""
    if any(group.spare_files for group in client_groups):
        return _peak_with_spare_files(client_groups)
    schemes = [group.scheme for group in client_groups]
    if _groups_must_share_files(schemes):
        return None
    total = 0.0
    for scheme, groups in Counter(schemes).items():
        demand = worst_demand(scheme)
        if demand is None:
            return None
        total += groups * float(scheme.rate(demand) or 0)
    return total


def worst_demand(scheme: Scheme) -> Demand | None:
    """Return a demand of one group that reaches the peak.

    The result is None for random placement and plug-in classes, and where there are over 10,000
    demands to compare. That limit is lower above 128 clients.
    """
    if not isinstance(scheme, SymmetricScheme | FromArray):
        return None
    clients, uncached = scheme.setting.clients, _uncached_files(scheme)
    # Every client can cost a whole file if there is an uncached file, or with merging one each.
    if len(uncached) >= (clients if scheme.setting.merge_repeats else 1):
        return _asking_for(uncached, clients)  # no request can cost more than a whole file
    if isinstance(scheme, SymmetricScheme):
        found = _demands_by_band(scheme)
    else:
        found = _demands_of_an_array(scheme)
    # A demand of more clients takes longer to work out, so fewer are compared.
    most = min(_MOST_DEMANDS, 1 + _MOST_DEMANDS * MAX_CODED_CLIENTS**2 // clients**2)
    demands = list(islice(found, most + 1))
    if len(demands) > most:
        return None
    return max(demands, key=lambda demand: scheme.rate(demand) or 0)


def _peak_with_spare_files(groups: Sequence[ClientGroup]) -> float | None:
    """Return a file for each client, if enough files are in no cache. Otherwise it is unknown.

    Enough is one file or, if repeats are merged, one for each client.
    """
    setting, clients = groups[0].scheme.setting, sum(len(group.members) for group in groups)
    in_no_cache = setting.files + 1 - max(max(group.first_unicast_ranks) for group in groups)
    return float(clients) if in_no_cache >= (clients if setting.merge_repeats else 1) else None


def _uncached_files(scheme: Scheme) -> range:
    """Return the ranks that the scheme sends whole and uncoded."""
    return range(scheme.first_unicast_rank, scheme.setting.files + 1)


def _groups_must_share_files(schemes: Sequence[Scheme]) -> bool:
    """Return whether several groups merge repeats, and have too few uncached files to avoid them.

    That is so if some scheme has uncached files, but fewer than there are clients in all groups.
    The groups' peaks then do not add up, so no peak is given.
    """
    if len(schemes) == 1 or not schemes[0].setting.merge_repeats:
        return False
    clients = sum(scheme.setting.clients for scheme in schemes)
    return any(0 < len(_uncached_files(scheme)) < clients for scheme in set(schemes))


def _asking_for(files: range, clients: int) -> Demand:
    """Return a demand in which `clients` clients ask for these files, with the fewest repeats."""
    return tuple(files[client % len(files)] for client in range(clients))


def _demands_by_band(scheme: SymmetricScheme) -> Iterator[Demand]:
    """Yield the demands among which the peak lies, one for each count of clients per band.

    Only those counts and the repeats decide the load. Counts that cannot give the peak may be left
    out.
    """
    cached_edges = [edge for edge in scheme.placement.bounds if edge < scheme.first_unicast_rank]
    bands = [range(a + 1, b + 1) for a, b in pairwise(cached_edges) if a < b]
    if isinstance(scheme, ClcdMultilevel):
        # Its delivery may treat any file as one of a lower level, so the lowest costs most.
        bands = bands[-1:]
    elif not isinstance(scheme, DeliveryByLevel):
        bands.append(_IDLE)  # across levels, an idle client can cost the others their partners
    uncached = _uncached_files(scheme)
    # `askers` clients ask for uncached files. The caller gets here only if there are none, or if
    # repeats are merged and cost nothing, so more askers than such files cannot raise the load.
    for askers in range(len(uncached) + 1):
        others = scheme.setting.clients - askers if bands else 0
        for chosen in combinations_with_replacement(range(len(bands)), others):
            counts = map(chosen.count, range(len(bands)))
            parts = map(_asking_for, [*bands, uncached], [*counts, askers])
            demand = sum(parts, ())
            yield demand + (0,) * (scheme.setting.clients - len(demand))


def _demands_of_an_array(scheme: FromArray) -> Iterator[Demand]:
    """Yield a demand for each choice of the clients that ask for the few uncached files.

    All other clients ask for file 1, which stands for any cached file. The scheme is one that a
    placement delivery array defines, and such an array need not treat all clients alike.
    """
    clients, uncached = scheme.setting.clients, _uncached_files(scheme)
    for chosen in combinations(range(clients), len(uncached)):
        file_of = dict(zip(chosen, uncached, strict=True))
        yield tuple(file_of.get(client, 1) for client in range(clients))
