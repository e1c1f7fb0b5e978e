"""Applies a saved plan to a run, so that its files rank first and are cached as it says."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

from emulator.delivery.scheme import Setting
from emulator.errors import InputError
from emulator.experiment.inputs.cache_sizes import CacheSizes
from emulator.experiment.inputs.plan_file import PlanFile, SavedPlacement
from emulator.quantities import counted, some_names
from emulator.workload.popularity import Popularity

if TYPE_CHECKING:
    from emulator.workload.replay import Replay


def ranked_as_planned(
    planned_ids: list[str], popularity: Popularity, replay: "Replay | None", notes: list[str]
) -> tuple[Popularity, "Replay | None"]:
    """Return the popularity and the log's requests with the plan's files ranked first, in order.

    It adds a note on the share of the popularity that those files have.
    """
    popularity = popularity.ranked_as(planned_ids)
    covered = float(popularity.cumulative[len(planned_ids)])
    notes.append(
        f"All schemes rank files as the plan does. Its files have {covered:.1%} of today's "
        "popularity."
    )
    return popularity, replay.ranked_as(popularity) if replay else None


def check_groups_fit(
    plan: PlanFile, path: str, caches: CacheSizes, given_cut: tuple[int, ...] | None
) -> None:
    """Refuse a plan for unequal caches if the scenario has other cache sizes or size groups.

    It does not matter which client has which size. `given_cut` is `placement.size_groups`, the
    number of clients in each group, and may be unset.
    """
    planned = list(map(Fraction, plan.cache_files))
    if sorted(planned) != sorted(caches.files):
        raise InputError(
            f"{path} is a plan for {_sizes_text(planned)}, but the scenario has "
            f"{_sizes_text(caches.files)}. Give the plan's sizes, or plan again."
        )
    if given_cut and given_cut != plan.cut:
        raise InputError(
            f"{path} has size groups of {list(plan.cut)} clients, but placement.size_groups is "
            f"{list(given_cut)}. Leave that key out, or plan again."
        )


def _sizes_text(sizes: Sequence[Fraction]) -> str:
    """Describe cache sizes in words, as in "4 × 10 files"."""
    if len(sizes) == 1:
        return f"caches of {counted(float(sizes[0]), 'file')}"
    counts = sorted(Counter(sizes).items())
    return some_names([f"{n} × {counted(float(size), 'file')}" for size, n in counts])


def placed_as_planned(plan: PlanFile, path: str, setting: Setting, notes: list[str]) -> Setting:
    """Return the setting with the plan's levels and files at each, if its scheme takes those.

    The plan is for caches of one size. It is refused if its group has another number of clients,
    and gets a note if it leaves room for more than one file unused. Whether it fits the caches is
    not checked here.
    """
    if plan.clients != setting.clients:
        raise InputError(
            f"{path} is a plan for {plan.clients} clients, but a group here has "
            f"{setting.clients}. Plan again, or change clients.count or clients.group_size."
        )
    # In files, of the first client's cache, which is like the others.
    used = plan.placement().usage(0)
    if used < setting.cache_files - 1:
        notes.append(
            f"The plan fills only {float(used):,.6g} files of a cache of "
            f"{float(setting.cache_files):,.6g}. Plan again to compare it with other schemes."
        )
    return with_planned_levels(plan, setting)


def with_planned_levels(plan: SavedPlacement, setting: Setting) -> Setting:
    """Return the setting with the plan's levels and files at each, if its scheme takes those."""
    placement = plan.whole_levels()
    if placement is None:
        return setting
    levels, files_per_level = placement
    return replace(setting, levels=tuple(levels), sizes=tuple(files_per_level))
