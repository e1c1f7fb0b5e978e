"""Floats differ in their last bits between processors. That must not change what is cached."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emulator import ties
from emulator.caches.conditions import Conditions
from emulator.caches.levels import LevelStep, fill, worthwhile_steps
from emulator.caches.past import Past
from emulator.coding.cutting import Cutting
from emulator.coding.library import GeneratedLibrary
from emulator.delivery.scheme import Setting
from emulator.schemes import registry
from emulator.schemes.tuning import Tuning
from emulator.theory.average import Multinomial
from emulator.theory.scan import minimise
from emulator.theory.two_levels import Split, best_of
from emulator.workload.client_classes import ClientClass, ClientClasses
from emulator.workload.popularity import Popularity

# Whole exponents and small counts make many exact ties.
WEIGHTS = st.one_of(
    st.builds(
        lambda files, exponent: Popularity.zipf(files, exponent).weights,
        st.integers(4, 200),
        st.sampled_from([0, 0.5, 1, 2]),
    ),
    st.lists(st.integers(1, 6), min_size=4, max_size=40).map(
        lambda x: Popularity.from_sequence(x).weights
    ),
)
SEEDS = st.integers(0, 99)
SHARES = st.fractions(0, 1, max_denominator=12)


def moved(values, seed):
    """Each value, or the float just below or above it."""
    steps = np.random.default_rng(seed).integers(-1, 2, np.shape(values))
    return np.nextafter(values, values * (1 + steps))


def cached_packets(name, clients, share, weights):
    cache_files = share * len(weights)
    setting = Setting(
        clients=clients, cache_files=cache_files, popularity=Popularity(weights), packets=12
    )
    bands = registry.create(name, setting).placement.bands
    return [(files, layout.packets, layout.held(0).tolist()) for files, layout in bands]


@pytest.mark.parametrize("name", registry.BUILT_IN)
@settings(max_examples=25)
@given(WEIGHTS, st.integers(2, 5), SHARES, SEEDS)
def test_last_bits_do_not_move_a_placement_for_rounds(name, weights, clients, share, seed):
    as_given = cached_packets(name, clients, share, weights)
    average = Multinomial.__call__
    with pytest.MonkeyPatch.context() as patch:  # its dot products depend on the processor too
        patch.setattr(Multinomial, "__call__", lambda *given: moved(average(*given), seed))
        assert cached_packets(name, clients, share, moved(weights, seed)) == as_given


@given(st.integers(20, 2000), SEEDS)
def test_of_sizes_with_the_same_load_a_scan_takes_the_first(last, seed):
    loads = moved(np.maximum(1.0, 11 - np.arange(last + 1)), seed)
    _, size = minimise(loads.__getitem__, lambda first, _: loads[first] - 1, last)
    assert size == 10


def test_of_splits_with_the_same_load_that_with_the_lowest_levels_wins():
    splits = [Split(1 - 1e-15, (3, 1), (1, 9)), Split(1, (2, 1), (5, 2)), Split(2, (1,), (9,))]
    assert best_of(splits).levels == (2, 1)


def shares_found(name, types, share, weights, together, half_life):
    """What each request of a fixed sequence finds, so that caches that change are tried too."""
    files = len(weights)
    conditions = Conditions(
        clients=types,
        group_size=types,
        classes=ClientClasses([ClientClass(types, 1e6, 0)], 1500),
        cache_bytes=int(share * files * 1200),
        sizes=np.full(files + 1, 1200),
        known_files=files,
        last_cacheable_rank=files,
        types=types,
        playback=None,
        levels=None,
        files_per_level=None,
        requests_per_window=1,
        seed=1,
    )
    tuning = Tuning(float(together), float(half_life), True, 0.5, float(half_life))
    scheme = registry.by_deadline(name)(conditions)
    caches = scheme.fill_caches(tuning, Past(np.append(0, weights)), GeneratedLibrary(0))
    asked = np.tile(np.arange(files, 0, -1), 3)
    return caches.replay(asked, asked % types).tolist()


@pytest.mark.long
@pytest.mark.parametrize("name", registry.BY_DEADLINE)
@settings(max_examples=40)
@given(WEIGHTS, st.integers(2, 7), SHARES, st.sampled_from([1, 2, 2.5, 4]), SEEDS)
def test_last_bits_do_not_move_caches_by_deadline(name, weights, types, share, together, seed):
    floats = (weights, min(together, types), 4.0)
    others = (moved(each, seed + n) for n, each in enumerate(floats))
    assert shares_found(name, types, share, *others) == shares_found(name, types, share, *floats)


@given(WEIGHTS, st.integers(2, 7), SHARES, SEEDS)
def test_last_bits_of_the_steps_do_not_move_the_levels(weights, types, share, seed):
    def levels(steps):
        sizes = np.full(len(weights), 1200)
        return fill(weights, sizes, int(share * sizes.sum()), steps, Cutting(types)).tolist()

    steps = worthwhile_steps(types, together=types)
    others = [LevelStep(x.level, x.cost, moved(x.worth, seed + x.level)) for x in steps[1:]]
    assert levels([steps[0], *others]) == levels(steps)


def test_of_steps_that_are_worth_the_same_the_lower_goes_first():
    """With two types, the steps are worth 1.5 and 0.5. So 3 requests tie with 1."""
    steps, sizes = worthwhile_steps(2, together=2), np.array([2, 2])
    assert fill(np.array([3.0, 1.0]), sizes, 2, steps, Cutting(2)).tolist() == [1, 1]


@pytest.mark.parametrize(("second", "winner"), [(1 - 1e-15, 0), (1 + 1e-15, 0), (1 - 1e-6, 1)])
@pytest.mark.parametrize("choose", [ties.cheapest, ties.least_load])
def test_the_first_of_tied_candidates_wins(choose, second, winner):
    assert choose([0, 1, 2], [1, second, 3].__getitem__) == winner


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_a_tie_between_costs_does_not_depend_on_their_unit(unit):
    assert ties.cheapest([0, 1], [unit, unit * (1 - 1e-15)].__getitem__) == 0
    assert ties.cheapest([0, 1], [unit, unit * (1 - 1e-6)].__getitem__) == 1
