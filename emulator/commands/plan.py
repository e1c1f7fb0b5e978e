"""Defines the command `clcd plan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from emulator.commands import options, terminal
from emulator.quantities import large_count, range_text, some_names

if TYPE_CHECKING:
    from emulator.experiment.planning.plan import Plan

_GROUPS_SHOWN = 12


def plan(
    clients: options.Clients = None,
    group_size: Annotated[
        int | None, Option(metavar="G", help="Code within groups of so many clients.")
    ] = None,
    cache: options.Cache = None,
    files: options.Files = None,
    zipf: options.Zipf = None,
    popularity: Annotated[
        Path | None, Option(metavar="FILE", help="A table of ids and counts.")
    ] = None,
    content_column: options.ContentColumn = None,
    count_column: Annotated[str | None, Option(metavar="C", help="The column of counts.")] = None,
    repeated_ids: Annotated[
        str | None, Option(metavar="RULE", help="sum, or max for running totals.")
    ] = None,
    separator: options.Separator = None,
    encoding: options.Encoding = None,
    scheme: options.SchemeName = None,
    levels: options.Levels = None,
    sizes: options.Sizes = None,
    threshold: options.Threshold = None,
    packets: options.Packets = None,
    merge_repeats: options.MergeRepeats = False,
    old_path: Annotated[
        Path | None,
        Option("--from", metavar="OLD", help="A saved plan: show what clients drop and download."),
    ] = None,
    save: Annotated[
        Path | None, Option("--save", "--out", metavar="FILE", help="Save the plan.")
    ] = None,
    plot: options.Plot = None,
    global_bound: options.GlobalBound = False,
    as_json: options.Json = False,
) -> None:
    """Find a scheme's placement and its load, from formulas.

    The scheme is clcd unless you name another. With --scheme best, it is the one with the least
    load, and --global-bound says how far that can be from the least possible.

    \b
    Example:
      clcd plan --clients 7 --cache 20% --files 1000 --zipf 0.8
    """
    from emulator.experiment.inputs.plan_file import PlanFile
    from emulator.experiment.planning import migration
    from emulator.experiment.planning.global_bound import LOOSE_BOUND
    from emulator.experiment.planning.plan import Plan, plan_file, plan_summary
    from emulator.schemes import registry

    options.check_plot_path(plot)
    old = None if old_path is None else PlanFile.load(old_path)
    if old is not None:
        migration.check_one_size(old)
        old_total = old.total_clients or old.clients
        clients, cache = old_total if clients is None else clients, cache or str(old.cache_files)
        if group_size is None and old.clients < old_total:
            group_size = old.clients
        files = old.files if files is None and popularity is None else files
        scheme = scheme or old.scheme
        keeps_levels = scheme == old.scheme and not registry.traits(scheme).chooses_any_levels
        if levels is None and keeps_levels and old.whole_levels():
            levels = ",".join(map(str, old.levels))
            terminal.show_notes([f"Keeping the old plan's levels {levels}; --levels changes them."])
    if clients is None:
        clients = options.clients_in(cache)
    options.require(clients=clients, cache=cache)
    keys = options.scenario_keys(locals())
    with options.speaking_of_flags(options.PLAN_FLAGS):
        found = Plan(scheme or registry.PAPERS_SCHEME, keys)
        content = plan_summary(found)
        if global_bound:
            content["global_lower_bound"] = found.global_lower_bound
            content["cut_set_bound"] = found.cut_set_bound
            content["peak_lower_bound"] = found.peak_lower_bound
            terminal.show_notes([LOOSE_BOUND] if found.size_groups else [])
    terminal.show_notes([options.with_flags(note, options.PLAN_FLAGS) for note in found.notes])
    if old is not None:
        content["changes"] = migration.compare(old, plan_file(found))
    if save is not None:
        found.save(save)
    if plot is not None:
        found.plot(plot)
    if as_json:
        terminal.say_json(content)
        return
    _show_plan(found, content, merge_repeats)
    if old is not None:
        _show_changes(content["changes"])
    for path in filter(None, (save, plot)):
        terminal.say(f"Saved {path}")


def _show_plan(found: "Plan", content: dict[str, Any], merges_repeats: bool) -> None:
    """Print a plan's table of levels, and its loads and bounds. `content` is its JSON."""
    rows = [
        [
            f"{band.level:.4g}",
            f"{band.first_rank:,}–{band.last_rank:,}",
            f"{band.files:,}",
            f"{band.cached_share:.1%}",
            f"{band.request_share:.1%}",
        ]
        for band in found.table.itertuples()
    ]
    clients = f"{found.total_clients:,} clients"
    if "group_size" in content:
        clients += f" in groups of {content['group_size']:,}"
    cached = _range_text(content["cache_files"] if found.size_groups else [content["cache_files"]])
    title = f"{found.scheme}: {clients}, each caching {cached} of {found.files:,} files"
    if merges_repeats:
        title += ", with repeats merged"
    columns = ["level", "ranks", "files", "cached at each client", "requests"]
    is_split = (found.table["level"] % 1 != 0).any()
    caption = "A level that is not whole is a mean: parts of each file lie at different levels."
    if found.size_groups:
        _show_size_groups(found.size_groups)
        columns = ["group", *columns]
        numbered = zip(found.table["group"], rows, strict=True)
        rows = [[str(group), *row] for group, row in numbered if group <= _GROUPS_SHOWN]
    terminal.show_table(title, columns, rows, caption if is_split else "", text_columns=0)
    terminal.say(f"\nPackets:      {large_count(found.packets)} a file")
    if found.rate is not None:
        margin = f" ± {found.rate_ci95[1] - found.rate:.6f}" if found.rate_ci95 else ""
        terminal.say(f"Average load: {found.rate:.6f}{margin} files per round")
    else:
        terminal.say("This scheme has no exact formula for its load; `clcd run` measures it.")
    if "limit_rate" in content:
        terminal.say(f"With ever more packets, decentralized nears {content['limit_rate']:.6f}.")
    if found.lower_bound is not None:
        within = ", with any code within each group" if len(found.size_groups) > 1 else ""
        terminal.say(f"Lower bound:  {found.lower_bound:.6f} for this placement{within}")
    if "global_lower_bound" in content:
        bound = content["global_lower_bound"]
        terminal.say(f"Global bound: {bound:.6f} for any uncoded placement{_gap(found, bound)}")
    if found.peak_load is not None:
        terminal.say(f"Peak load:    {found.peak_load:.6f} files, for the worst demand")
    if "cut_set_bound" in content:
        terminal.say(f"Peak bound:   {found.peak_lower_bound:.6f}, which no scheme's peak is below")
        terminal.say(f"Cut-set:      {found.cut_set_bound:.6f}, the classic bound on the peak")


def _show_size_groups(groups: list[dict[str, Any]]) -> None:
    """Print a table of the first size groups of a plan for unequal caches."""
    rows = [
        [
            str(number),
            some_names(list(map(str, sorted(group["members"])))),
            group["scheme"],
            _range_text(group["cache_files"]),
            _range_text(group["spare_files"]),
        ]
        for number, group in enumerate(groups[:_GROUPS_SHOWN], start=1)
    ]
    caption = (
        "Each group is planned on its own, for its smallest cache. Spare files: the further "
        "whole files that a larger cache holds."
    )
    if len(groups) > len(rows):
        caption += f" --json lists all {len(groups):,} groups."
    columns = ["group", "clients", "scheme", "cache (files)", "spare files"]
    terminal.show_table("Groups by cache size", columns, rows, caption, text_columns=3)


def _range_text(amounts: list[float]) -> str:
    """Return the range of the amounts, as in "10 to 40", or one number if they are equal."""
    return range_text(f"{min(amounts):,.6g}", f"{max(amounts):,.6g}")


def _gap(found: "Plan", bound: float) -> str:
    """Return a clause on how far the plan's load is above the bound, or an empty string."""
    if found.rate is None or not bound:
        return ""
    return f"; the average is {max(0.0, found.rate / bound - 1):.1%} above it"


def _show_changes(changes: dict[str, Any]) -> None:
    """Print what clients must drop and download to move from the old plan to the new one."""
    if not changes["moves"]:
        terminal.say("\nNo file changes its level, so no client drops or downloads anything.")
        return
    amounts = ["drop", "download"]
    moves = []
    for move in changes["moves"]:
        levels = f"{move['from_level']:.4g} → {move['to_level']:.4g}"
        moves.append([levels, f"{move['files']:,}", *(f"{move[k]:,.3f}" for k in amounts)])
    title = "Changes from the old plan (in files, for the client that changes most)"
    terminal.show_table(title, ["level", "files", *amounts], moves)
    clients = [[str(c["client"]), *(f"{c[k]:,.3f}" for k in amounts)] for c in changes["clients"]]
    terminal.show_table("In all, for each client (files)", ["client", *amounts], clients)
