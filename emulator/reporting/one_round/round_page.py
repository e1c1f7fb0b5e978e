"""Writes a self-contained page on which one round can be watched, message by message."""

from fractions import Fraction
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader

from emulator.errors import InputError
from emulator.reporting.one_round.notation import STEP_MEANINGS, RoundListing
from emulator.reporting.one_round.round_story import RoundStory
from emulator.reporting.saved.folder import write_atomically

MAX_CLIENTS = 16
MAX_MESSAGES = 2000
MAX_RANGES = 50_000
MAX_PACKETS = 2**50  # JavaScript's integers are exact only up to 2**53
_MOST_NAMES = 24  # a client's cached parts are named only if there are at most this many
# Marks a page that may be replaced.
_GENERATOR_TAG = b'<meta name="generator" content="clcd schedule">'


def check_clients(clients: int) -> None:
    """Raise InputError if there are more clients than the page can show."""
    if clients > MAX_CLIENTS:
        raise InputError(
            f"The page shows at most {MAX_CLIENTS} clients, not {clients}. Lower --clients."
        )


def check_size(listing: RoundListing) -> None:
    """Raise InputError if the round has more messages, ranges or packets than the page can show."""
    schedule = listing.schedule
    sizes = [
        ("messages", len(schedule.message_step), MAX_MESSAGES),
        ("ranges of packets", len(schedule.starts), MAX_RANGES),
        ("packets a file", schedule.packets, MAX_PACKETS),
    ]
    for what, count, most in sizes:
        if count > most:
            raise InputError(
                f"The page shows at most {most:,} {what}, and this round has {count:,}. Use fewer "
                "--clients, lower --levels or fewer --packets."
            )


def write(path: Path, scheme: str, story: RoundStory, conventional: Fraction | None) -> None:
    """Write the page. Raises InputError if the path holds anything but an earlier such page.

    An empty file is replaced too. `conventional` is the load of conventional coded delivery from
    the same caches, or None if the placement has no levels.
    """
    if path.is_dir() or (
        path.exists() and path.stat().st_size and _GENERATOR_TAG not in path.read_bytes()
    ):
        raise InputError(f"{path} exists and is not the page of a round. Choose another name.")
    templates = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)
    page = templates.get_template("round.html").render(
        scheme=scheme,
        has_papers_steps=story.listing.has_papers_steps,
        order=story.listing.note_on_order(),
        legend=story.listing.legend(),
        round=_content(story, conventional),
    )
    write_atomically(path, page.encode(errors="backslashreplace"))


def _content(story: RoundStory, conventional: Fraction | None) -> dict[str, Any]:
    """Return the data that the page's script draws: the files, caches, messages and steps.

    `rivals` are the loads to compare with: no coding, and `conventional` coded delivery if that is
    given. `meanings` explain the paper's steps, of which another scheme gets only "uncached".
    """
    listing = story.listing
    files = sorted(set(story.demand) - {0})
    rivals = {"No coding, from the same caches": story.load_without_coding()}
    if conventional is not None:
        rivals = {"Conventional coded delivery": conventional} | rivals
    return {
        "packets": story.packets,
        "files": [{"rank": file, "name": listing.file_name(file)} for file in files],
        "clients": [_client(story, client, files) for client in range(1, len(story.demand) + 1)],
        "messages": [
            message._asdict() | {"terms": [term._asdict() for term in message.terms]}
            for message in story.messages
        ],
        "meanings": {
            listing.title_of(step): meaning
            for step, meaning in STEP_MEANINGS.items()
            if listing.has_papers_steps or step == "uncached"
        },
        "steps": list(dict.fromkeys([*listing.papers_steps(), *(m.step for m in story.messages)])),
        "predicted": None if listing.predicted is None else float(listing.predicted),
        "rivals": [{"name": name, "load": float(load)} for name, load in rivals.items()],
    }


def _client(story: RoundStory, client: int, files: list[int]) -> dict[str, Any]:
    """Return what a client, from 1, wants, and what it caches of each of `files`.

    The cached parts of the wanted file are also named, unless there are too many to show.
    """
    wanted = story.demand[client - 1]
    names = story.cached_names(client, wanted) if wanted else []
    return {
        "wants": wanted,
        "caches": {file: story.cached(client, file) for file in files},
        "cached_names": names if len(names) <= _MOST_NAMES else [],
    }
