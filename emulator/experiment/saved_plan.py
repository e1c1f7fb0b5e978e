"""Run with a saved plan: its files rank first, and are cached as it says."""

from dataclasses import replace
from typing import TYPE_CHECKING

from emulator.delivery.scheme import Setting
from emulator.errors import InputError
from emulator.experiment.plan_file import PlanFile

if TYPE_CHECKING:
    from emulator.workload.replay import Replay


def follow_plan(
    saved: PlanFile, path: str, setting: Setting, replay: "Replay | None", notes: list[str]
) -> tuple[Setting, "Replay | None"]:
    if saved.clients != setting.clients:
        raise InputError(
            f"{path} is a plan for {saved.clients} clients, but a group here has "
            f"{setting.clients}. Plan again, or change clients.count or clients.group_size."
        )
    used = saved.placement().usage(0)
    if used < setting.cache_files - 1:
        notes.append(
            f"The plan fills only {float(used):,.6g} files of a cache of "
            f"{float(setting.cache_files):,.6g}. Plan again to compare it with other schemes."
        )
    popularity = setting.popularity
    if saved.ids and popularity.ids:
        popularity = popularity.ranked_as(saved.ids)
        replay = replay and replay.ranked_as(popularity)
        covered = float(popularity.cumulative[len(saved.ids)])
        notes.append(
            f"All schemes rank files as the plan does. Its files have {covered:.1%} of today's "
            "popularity."
        )
    if fixed := saved.whole_levels():
        setting = replace(setting, levels=tuple(fixed[0]), sizes=tuple(fixed[1]))
    return replace(setting, popularity=popularity), replay
