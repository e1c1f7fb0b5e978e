"""Defines `clcd-multilevel`, which delivers any number of levels with the least XOR load.

A `Split` is a placement: its levels, the number of files at each, and its mean load. A round's load
depends only on how many clients ask at each level, and takes one linear program to find. `budget`
is K M, the most that the levels of all files may add up to.
"""

from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

from emulator.arrays import Ints
from emulator.coding.schedule import ScheduleBuilder
from emulator.delivery.cross_level import least_xor_delivery
from emulator.delivery.families.levelled import Levels, LevelScheme
from emulator.delivery.rounds.round import Round
from emulator.delivery.traits import Look, Traits
from emulator.errors import InputError
from emulator.schemes.clcd import Clcd
from emulator.theory import least_xor
from emulator.theory.average import AverageRate, Multinomial, count_vectors, number_of_count_vectors
from emulator.theory.bound import sorted_order_bound
from emulator.theory.many_levels import improve, spread_starts
from emulator.theory.set_types import Askers
from emulator.theory.two_levels import Split, best_of, best_split
from emulator.ties import LOAD_TIE

PROGRAMS_TO_SEARCH = 2500  # the most linear programs for levels that the scheme chooses itself
MAX_PROGRAMS = 30_000  # the most for levels that the scenario gives


class ClcdMultilevel(LevelScheme):
    """Extends the paper with a linear program that decides which bits travel together."""

    name = "clcd-multilevel"
    traits = Traits(
        Look("#D55E00", "D", (0, (4, 3))),
        is_extension=True,
        chooses_any_levels=True,
        meaning="Any number of levels, and the XORs with the least load.",
    )
    most_clients = 64

    def objection(self, levels: Levels) -> None:
        """Return None, since this scheme takes any levels."""
        return None

    def schedule_ranges(self, levels: Levels) -> int:
        """Estimate the runs of packets in the largest round's schedule, which measure its memory.

        At levels (t, 1) this gives the estimate of `clcd`, so that it runs wherever `clcd` does.
        """
        if len(levels) == 2 and levels[1] == 1:
            return super().schedule_ranges(levels)
        return least_xor_delivery.estimated_ranges(self.setting.clients, levels)

    def average_model(self, levels: Levels) -> AverageRate:
        """Return the mean load as a function of each band's probability.

        Raise `InputError` if that takes more than `MAX_PROGRAMS` linear programs.
        """
        if self._program_count(levels) > MAX_PROGRAMS:
            raise InputError(
                f"Levels {list(levels)} for {self.setting.clients} clients take "
                f"{self._program_count(levels):,} linear programs to average, and the limit is "
                f"{MAX_PROGRAMS:,}. Give fewer levels, or leave them out."
            )
        return _average(self.setting.clients, levels)

    def search(self) -> Split:
        """Return the best split that a local search finds, which is not proven optimal.

        One start is the best (t, 1) split, so the result is never above that of `clcd` unless the
        scenario fixes other levels. If all levels together take over `PROGRAMS_TO_SEARCH` linear
        programs, as for more than 7 clients, the search narrows to the most useful levels.
        """
        levels = self.setting.levels
        if levels is not None:
            return best_of(self._improve(levels, start) for start in self._starting_splits(levels))
        clcd = Clcd(self.setting).split
        levels = tuple(range(self.setting.clients, 0, -1))
        if self._is_affordable(levels):
            return _without_empty_levels(
                best_of(self._improve(levels, start) for start in self._starting_splits(levels))
            )
        useful = self._useful_levels(levels)
        best = self._improve(useful.levels, useful)
        if best.rate > clcd.rate + LOAD_TIE:
            best = self._improve(clcd.levels, clcd)
        self.notes.append(
            f"{self.name} narrowed its search to levels {list(best.levels)}: all "
            f"{len(levels)} are too many for {self.setting.clients} clients."
        )
        return _without_empty_levels(best)

    def deliver(self, round_: Round) -> ScheduleBuilder:
        """Build the messages for a round's cached files from the linear program's solution."""
        return least_xor_delivery.deliver(self.name, round_, *self._askers(round_))

    def coded_rate(self, round_: Round) -> Fraction:
        """Return the least XOR load of a round's cached files, less what merged repeats save.

        A sub-file that is cached only by *bystanders*, which need no coded message, is unicast. The
        program counts that once for each request, but merged repeats share it. `lone_saving` gives
        the difference.
        """
        askers, clients_by_level = self._askers(round_)
        pairs = zip(clients_by_level, askers.levels, strict=True)
        merged = sum(
            round_.lone_saving(asking, level, askers.bystanders) for asking, level in pairs
        )
        return least_xor.rate(askers) - merged

    def _askers(self, round_: Round) -> tuple[Askers, list[Ints]]:
        """Return how many clients ask at each level, and then which clients those are.

        Both leave out the levels at which nobody asks, and level K, whose files need no delivery.
        """
        askers = Askers.of(round_.clients, self.split.levels, tuple(map(len, round_.asking)))
        return askers, [round_.asking[self.split.levels.index(level)] for level in askers.levels]

    def _program_count(self, levels: Levels) -> int:
        """Return how many linear programs the mean load takes.

        There is one for each way to divide the K clients between the levels below K and one class
        for the rest, who need no coded message.
        """
        clients = self.setting.clients
        return number_of_count_vectors(clients, 1 + sum(level < clients for level in levels))

    def _is_affordable(self, levels: Levels) -> bool:
        """Return whether levels take at most `PROGRAMS_TO_SEARCH` programs, and fit in memory.

        This limits only the levels that the scheme chooses itself, and not those that are given.
        """
        return self._program_count(levels) <= PROGRAMS_TO_SEARCH and self.fits(levels)

    def _starting_splits(self, levels: Levels) -> list[Split]:
        """Return the splits from which a local search over these levels starts.

        A few lie around the mean level. If the lowest level is 1, the best split of `clcd` at any
        (t, 1) among these levels is added.
        """
        setting = self.setting
        starts = spread_starts(setting.files, setting.budget, levels)
        if len(levels) > 1 and levels[-1] == 1:
            clcd = Clcd(replace(setting, levels=None))
            models = [((t, 1), clcd.two_level_model((t, 1))) for t in levels[:-1]]
            starts.append(best_split(setting.popularity.cumulative, setting.budget, models))
        return starts

    def _improve(self, levels: Levels, start: Split) -> Split:
        """Return the split over these levels that a local search reaches from `start`."""
        cumulative, budget = self.setting.popularity.cumulative, self.setting.budget
        return improve(self.average_model(levels), cumulative, budget, levels, start)

    def _useful_levels(self, levels: Levels) -> Split:
        """Return a split whose levels are affordable, by dropping the least useful in turn.

        Splits are judged by a lower bound on their load, which is quick to find.
        """
        setting = self.setting

        def estimate(kept: Levels) -> Split:
            """Return the split over `kept` with the least lower bound that a search finds."""
            bound = sorted_order_bound(setting.clients, kept)
            cumulative, budget = setting.popularity.cumulative, setting.budget
            starts = spread_starts(setting.files, budget, kept)
            found = (improve(bound, cumulative, budget, kept, start) for start in starts)
            return _without_empty_levels(best_of(found))

        best = estimate(tuple(level for level in levels if self.fits((level,))))
        while not self._is_affordable(best.levels):
            kept = best.levels
            options = [kept[:index] + kept[index + 1 :] for index in range(len(kept))]
            if len(kept) > 8:  # too many to try each, so the emptiest goes
                options = [options[best.sizes.index(min(best.sizes))]]
            best = best_of(map(estimate, list(filter(self.fits, options)) or options))
        return best


def _without_empty_levels(split: Split) -> Split:
    """Return the split without the levels that have no files. At least one level stays."""
    kept = [pair for pair in zip(split.levels, split.sizes, strict=True) if pair[1]]
    levels, sizes = zip(*kept or [(split.levels[-1], 0)], strict=True)
    return Split(split.rate, levels, sizes)


@lru_cache(maxsize=64)
def _average(clients: int, levels: Levels) -> Multinomial:
    """Return the model of the mean load, by solving the program for every count by level.

    Each row of `counts` has the clients at each level, and last those that ask for an uncached
    file, each of which adds one file to the load.
    """
    counts = count_vectors(clients, len(levels) + 1)
    rounds = [Askers.of(clients, levels, tuple(row)) for row in counts[:, :-1].tolist()]
    return Multinomial(counts, counts[:, -1] + least_xor.rates(rounds))
