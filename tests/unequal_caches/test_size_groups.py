"""Cutting clients into groups by size, and filling their spare room."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from emulator.caches.levels import fill_spare_rooms
from emulator.coding.layout import LevelLayout
from emulator.coding.placement import Placement
from emulator.coding.spare_files import PlacementWithSpareFiles, SpareFiles, fill_spare_room
from emulator.workload.size_groups import cuts_to_try, members_of, size_classes


def test_every_cut_of_three_sizes_is_tried():
    assert sorted(cuts_to_try([5, 1, 9, 1, 5, 5], edges=2)) == [(2, 3, 1), (2, 4), (5, 1), (6,)]


def test_the_first_edge_is_the_one_that_frees_most_room():
    assert cuts_to_try([10, 11, 12, 100, 101], edges=1)[:2] == [(5,), (3, 2)]


def test_many_sizes_fall_into_twelve_classes_of_near_sizes():
    sizes = [2**power * 100 + extra for extra in range(3) for power in range(12)]
    assert size_classes(sizes) == (3,) * 12


@given(st.lists(st.integers(0, 30), min_size=1, max_size=40))
def test_a_cut_has_every_client_once_and_never_parts_equal_sizes(sizes):
    for cut in cuts_to_try(sizes, edges=2):
        groups = members_of(cut, sizes)
        assert sorted(client for group in groups for client in group) == list(range(len(sizes)))
        assert all(sizes[a[-1]] < sizes[b[0]] for a, b in pairwise(groups))


def two_levels():
    """Two clients keep files 1 and 2 whole, and half of each of 3 to 6. That takes 4 files."""
    return Placement([(2, LevelLayout.whole(2, 2)), (4, LevelLayout.whole(2, 1))])


def test_spare_room_takes_uncached_files_and_then_completes_others():
    def spare(cache):
        return fill_spare_room(two_levels(), 0, Fraction(cache), files=9, may_complete=True)

    assert spare("13/2") == SpareFiles(range(7, 9), 0)
    assert spare(7) == SpareFiles(range(7, 10), 0)
    assert spare(8) == SpareFiles(range(7, 10), 4)
    assert spare(9) == SpareFiles(range(7, 10), 6)
    assert spare(8).count_beyond(two_levels(), 0) == 5
    assert PlacementWithSpareFiles(two_levels(), spare(8)).usage(0) == 8


def test_spare_room_by_deadline_passes_over_a_file_that_does_not_fit():
    weights, sizes = np.array([0, 9, 8, 7, 6, 5.0]), np.array([0, 1, 2, 3, 50, 4])
    levels = np.array([0, 2, 1, 0, 0, 0])
    filled = fill_spare_rooms(weights, sizes, levels, types=2, rooms=np.array([0, 7, 9, 100]))
    assert [files.tolist() for files in filled] == [[], [3, 5], [3, 5, 2], [3, 4, 5, 2]]
