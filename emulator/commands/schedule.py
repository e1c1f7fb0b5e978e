"""Defines the command `clcd schedule`."""

from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from emulator.commands import options, round_text, terminal
from emulator.errors import CheckFailed, InputError

if TYPE_CHECKING:
    from emulator.experiment.planning.plan import Plan
    from emulator.reporting.one_round.notation import RoundListing

DEFAULT_ZIPF = 0.8


def schedule(
    scenario: Annotated[
        str | None,
        Argument(metavar="SCENARIO", help="A file, a bundled name or an array. Options change it."),
    ] = None,
    demands: Annotated[
        list[str] | None,
        Option(
            "--demand",
            metavar="A,B,C",
            help="Each client's file, by letter or rank; 0 is idle. Give it again for more rounds.",
        ),
    ] = None,
    client: Annotated[
        int | None, Option(metavar="K", help="Show how this client decodes its file.")
    ] = None,
    page: Annotated[
        Path | None, Option(metavar="FILE", help="Write a page that steps through the round.")
    ] = None,
    clients: options.Clients = None,
    files: options.Files = None,
    scheme: options.SchemeName = None,
    levels: options.Levels = None,
    sizes: options.Sizes = None,
    cache: options.Cache = None,
    zipf: options.Zipf = None,
    threshold: options.Threshold = None,
    packets: options.Packets = None,
    merge_repeats: options.MergeRepeats = False,
    order: Annotated[
        str | None,
        Option(
            metavar="steps|soonest",
            help="Send messages as the scheme lists them, or for the least mean latency.",
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Show the messages of one round, and how clients decode them.

    \b
    Examples:
      clcd schedule example1 --page round.html
      clcd schedule example1 --demand G,F,E,D,C,B,A --client 3
    """
    from emulator.experiment.planning import rounds_to_show
    from emulator.experiment.planning.plan import Plan, round_listings
    from emulator.reporting.one_round.notation import parse_demand
    from emulator.schemes import from_array
    from emulator.schemes.registry import PAPERS_SCHEME

    if from_array.is_array(scenario) and scheme is None:
        scenario, scheme = None, scenario
    asked = [parse_demand(text) for text in demands or ()]
    if scenario is None and scheme and from_array.is_array(scheme):
        kind = from_array.load(scheme)
        clients, files, cache = kind.fitted(clients, files, cache)
        asked = asked or [[1 + client % max(files, 1) for client in range(kind.array.shape[1])]]
    if scenario is None and clients is None:
        clients = options.clients_in(cache)
    keys = options.scenario_keys(locals())
    if scenario is None:
        options.require(clients=clients, files=files, demand=asked or None)
        keys = {"library.zipf": DEFAULT_ZIPF} | keys
        if cache is None:
            keys["clients.cache_files"] = _cache_that_fits(keys)
    else:
        if asked:
            keys["requests.demand"] = None
        keys, first_scheme = rounds_to_show.load_scenario_keys(scenario, keys)
        scheme = scheme or first_scheme
    if page is not None:
        _check_page(page, len(asked), rounds_to_show.group_size(keys))

    with options.speaking_of_flags():
        plan = Plan(scheme or PAPERS_SCHEME, keys, emulated=True)
    shown = rounds_to_show.clients_shown(plan)
    if client is not None and not 1 <= client <= shown:
        raise InputError(f"There is no client {client}. Give --client from 1 to {shown}.")
    rounds = [
        round_listings(plan, demand)
        for demand in asked or [list(rounds_to_show.first_demand(plan))]
    ]
    terminal.show_notes(plan.notes)
    for groups in rounds:
        if client is not None:
            groups = [group for group in groups if client - 1 in group[0]]
        elif page is not None:  # it has room for one group, and takes the largest
            groups = [max(groups, key=lambda group: len(group[0]))]
        for members, listing in groups:
            member = None if client is None else members.index(client - 1) + 1
            _show(plan, members, listing, member, page, as_json)
            if listing.predicted not in (None, listing.schedule.load):
                raise CheckFailed(
                    f"the messages carry {listing.schedule.load} files, but the formula predicts "
                    f"{listing.predicted}"
                )


def _cache_that_fits(keys: dict[str, Any]) -> str:
    """Return the cache size, in files, that --levels and --sizes fill, at most the whole library.

    --sizes gives the number of files at each level. Raises InputError unless both are given.
    """
    if "placement.levels" not in keys or "placement.sizes" not in keys:
        raise InputError("Give --cache, or both --levels and --sizes.")
    pairs = zip(keys["placement.levels"], keys["placement.sizes"], strict=False)
    copies = max(0, sum(level * files for level, files in pairs))
    needed = Fraction(copies, max(keys["clients.count"], 1))
    return str(min(needed, Fraction(max(keys["library.files"], 0))))


def _check_page(page: Path, demands: int, clients: int) -> None:
    """Raise `InputError` unless a page with this path can show the demands and clients."""
    from emulator.reporting.one_round import round_page

    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--page {page}: end the name with .html.")
    if demands > 1:
        raise InputError("A page shows one round. Give one --demand.")
    round_page.check_clients(clients)


def _show(
    plan: "Plan",
    members: Sequence[int],
    listing: "RoundListing",
    client: int | None,
    page: Path | None,
    as_json: bool,
) -> None:
    """Show one group's round in the form that was asked for: a page, JSON or text.

    `members` are the group's clients, from 0. `client` counts from 1 within the group. For a page
    or a single client, the round is first decoded from real bytes, which may raise CheckFailed. A
    page is written in addition to any JSON or client's view.
    """
    from emulator.experiment.planning.rounds_to_show import conventional_load
    from emulator.reporting.one_round import round_page
    from emulator.reporting.one_round.round_story import RoundStory
    from emulator.studies.checking import check_decoding

    if page is not None:
        round_page.check_size(listing)
    if page is not None or client is not None:  # both say that clients decode, so make sure
        check_decoding(listing.schedule, listing.demand, listing.placement)
    if page is not None:
        conventional = conventional_load(plan, listing)
        round_page.write(page, plan.scheme, RoundStory(listing), conventional)

    numbers = [member + 1 for member in members] if plan.size_groups else []
    if as_json:
        terminal.say_json(listing.to_json() | ({"members": numbers} if numbers else {}))
        return
    if numbers:
        terminal.say_prose(
            f"This group has the clients {', '.join(map(str, numbers))}, and numbers them from 1 "
            "in that order. One that needs none of its messages is shown as idle."
        )
    if client is not None:
        round_text.show_client(RoundStory(listing), client)
    elif page is None:
        round_text.show_messages(listing, plan.scheme)
    round_text.show_total(listing)
    if page is not None:
        terminal.say(f"Page: {page}")
