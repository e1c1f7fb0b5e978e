from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emulator
from tests.helpers import carried, zipf_scheme

NAMES = ("decentralized", "gcc", "bit-borrowing")


def test_decentralized_approaches_its_limit_as_packets_grow():
    q, demand = 0.3, (1, 2, 3, 4, 5)
    limit = (1 / q - 1) * (1 - (1 - q) ** 5)
    schemes = [zipf_scheme("decentralized", 5, 10, 3, 0, packets=n) for n in (100, 3000, 100_000)]
    excess = [float(scheme.schedule(demand).load) / limit - 1 for scheme in schemes]
    assert excess[0] > excess[1] > abs(excess[2])
    assert abs(excess[2]) < 0.015
    assert schemes[2].limit_rate() == pytest.approx(limit)


@given(
    st.lists(st.integers(0, 9), min_size=1, max_size=7).map(tuple),
    st.integers(1, 80),
    st.sampled_from([None, (2, 5)]),
    st.booleans(),
)
def test_all_decode_and_borrowing_is_never_worse(demand, packets, groups, merge):
    options = {"packets": packets, "groups": groups, "merge_repeats": merge}
    schemes = [zipf_scheme(name, len(demand), 8, 3, **options) for name in NAMES]
    plain, coloured, borrowed = (carried(s, s.schedule(demand), demand) for s in schemes)
    assert borrowed <= plain
    assert coloured <= plain or groups or merge  # it rebuilds no messages
    assert all(scheme.rate(demand) is None for scheme in schemes)


def test_borrowing_and_colouring_do_save():
    plain, coloured, borrowed = (zipf_scheme(n, 6, 8, 2, 0, packets=100) for n in NAMES)
    assert borrowed.schedule((1, 2, 3, 4, 5, 6)).load < plain.schedule((1, 2, 3, 4, 5, 6)).load
    assert coloured.schedule((1,) * 6).load <= 1 < plain.schedule((1,) * 6).load


def test_the_default_split_beats_other_splits():
    best = zipf_scheme("decentralized", 7, 1000, 200).limit_rate()
    others = [zipf_scheme("decentralized", 7, 1000, 200, groups=(n,)) for n in (200, 400, 1000)]
    assert all(best < scheme.limit_rate() for scheme in others)


def textbook_limit(size, cache, **keys):
    keys |= {"library.files": size, "clients.count": size, "schemes": "decentralized"}
    table = emulator.sweep("textbook", {"clients.cache_files": [cache]}, keys, predict_only=True)
    return table["limit_rate"].item()


@pytest.mark.parametrize("packets", [7, 1000])
@pytest.mark.parametrize(("size", "cache"), [(30, 1), (30, 10), (30, 20), (100, 1), (1000, 3)])
def test_the_textbook_limit_at_any_size_and_for_any_packets(size, cache, packets):
    share = cache / size
    limit = textbook_limit(size, cache, **{"placement.packets": packets})
    assert limit == pytest.approx((1 / share - 1) * (1 - (1 - share) ** size))


def test_the_textbook_limits_that_are_known():
    assert textbook_limit(30, 1) == pytest.approx(18.512, abs=5e-4)
    assert textbook_limit(10, 1, **{"requests.merge_repeats": True}) == pytest.approx(
        4.444, abs=5e-4
    )


@pytest.mark.parametrize("demand", [(1, 1, 1, 1), (1, 2, 1, 2), (3, 1, 3, 0), (1, 2, 3, 3)])
def test_with_merged_repeats_only_distinct_files_count(demand):
    options = {"packets": 40_000, "groups": (3,), "merge_repeats": True}
    scheme = zipf_scheme("decentralized", 4, 3, 1, **options)
    distinct = len(set(demand) - {0})
    load = carried(scheme, scheme.schedule(demand), demand)
    # Padding adds about one standard deviation of a lane: under 1% for 40,000 packets.
    assert load == pytest.approx(2 * (1 - (2 / 3) ** distinct), rel=0.015)


@given(st.lists(st.integers(0, 3), min_size=2, max_size=6), st.integers(1, 40), st.integers(0, 99))
def test_merged_repeats_decode_and_borrowing_sends_no_more(demand, packets, seed):
    options = {"packets": packets, "groups": (2, 1), "merge_repeats": True, "seed": seed}
    plain, borrowing = (
        carried(scheme, scheme.schedule(tuple(demand)), tuple(demand), file_bytes=101 * packets)
        for name in ("decentralized", "bit-borrowing")
        for scheme in [zipf_scheme(name, len(demand), 3, 1, **options)]
    )
    assert borrowing <= plain


def test_the_merged_limit_is_the_mean_over_all_demands():
    chances = np.array([6, 3, 2, 1.5]) / 12.5
    options = {"placement.groups": [1, 2], "placement.group_shares": ["1/3", "2/3"]}
    plan = emulator.plan(
        clients=3,
        popularity=chances,
        cache=1.2,
        scheme="decentralized",
        merge_repeats=True,
        options=options,
    )

    def load(demand):
        distinct = [len(set(demand) & group) for group in ({0}, {1, 2})]
        return sum(1.5 * (1 - 0.6**count) for count in distinct) + (3 in demand)

    demands = product(range(4), repeat=3)
    assert plan.limit_rate == pytest.approx(sum(chances[list(d)].prod() * load(d) for d in demands))


@pytest.mark.parametrize("demand", [(1, 2, 3, 4, 5, 6), (1, 1, 2, 3, 4, 5), (1, 1, 1, 1, 1, 1)])
def test_with_merged_repeats_borrowing_takes_the_better_of_its_two_ways(demand):
    def load(name, merges):
        return (
            zipf_scheme(name, 6, 8, 2, 0, packets=100, merge_repeats=merges).schedule(demand).load
        )

    ways = load("bit-borrowing", False), load("decentralized", True)
    assert load("bit-borrowing", True) == min(ways) < max(ways)


def test_the_limit_of_a_plan_is_for_all_groups_of_clients():
    setting = {"files": 6, "zipf": 0, "cache": 2, "scheme": "decentralized"}
    plan = emulator.plan(clients=4, options={"clients.group_size": 2}, **setting)
    assert plan.limit_rate == pytest.approx(2 * 2 * (1 - (2 / 3) ** 2))
