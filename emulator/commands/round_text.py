"""Prints one round in the terminal: all its messages, or how one client decodes them."""

from typing import TYPE_CHECKING

from emulator.commands import terminal
from emulator.quantities import counted

if TYPE_CHECKING:
    from emulator.reporting.one_round.notation import RoundListing
    from emulator.reporting.one_round.round_story import RoundStory, ShownMessage

_LINE_WIDTH = 78
_MOST_NAMES = 40


def show_messages(listing: "RoundListing", scheme: str) -> None:
    """Print the round's messages in columns, under a heading for each step."""
    schedule = listing.schedule
    demand = ",".join(listing.file_name(file) for file in listing.demand)
    terminal.say(f"{scheme}, demand {demand}, {counted(schedule.packets, 'packet')} a file")
    sentences = [listing.note_on_order(), listing.legend(), "To see it decoded, add --client 1."]
    terminal.say_prose(" ".join(filter(None, sentences)))
    for step, messages, packets in listing.steps():
        amounts = f"{counted(len(messages), 'message')}, {counted(packets, 'packet')}"
        terminal.say(f"\n{listing.title_of(step)}: {amounts}")
        width = max(map(len, messages)) + 4
        across = max(1, _LINE_WIDTH // width)
        for start in range(0, len(messages), across):
            row = "".join(text.ljust(width) for text in messages[start : start + across])
            terminal.say(f"  {row}".rstrip())
    if rebuilt := len(schedule.message_step) - schedule.sent:
        terminal.say(f"\nNot sent, because clients rebuild them: {counted(rebuilt, 'message')}")


def show_total(listing: "RoundListing") -> None:
    """Print the round's messages, packets and load in all, beside the predicted load."""
    schedule = listing.schedule
    predicted = "no formula" if listing.predicted is None else listing.predicted
    files = "file" if schedule.load == 1 else "files"
    packets = int(schedule.load * schedule.packets)
    terminal.say(
        f"\nTotal: {counted(schedule.sent, 'message')}, {counted(packets, 'packet')} = "
        f"{schedule.load} {files}. Predicted: {predicted}.\n"
    )


def show_client(story: "RoundStory", client: int) -> None:
    """Print what this client, counted from 1, caches, and how it decodes each of its messages."""
    wanted = story.demand[client - 1]
    if not wanted:
        terminal.say(f"Client {client} asks for nothing, so no message is for it.")
        return
    name = story.listing.file_name(wanted)
    lacking = story.packets - story.cached_packets(client, wanted)
    terminal.say(
        f"Client {client} wants {name}, and lacks {lacking} of its "
        f"{counted(story.packets, 'packet')}. Of the files in this round, it caches:"
    )
    for file in sorted(set(story.demand) - {0}):
        terminal.say_prose(f"  {story.listing.file_name(file)}: {_cached(story, client, file)}")
    step = None
    for message in story.messages:
        if any(term.client == client for term in message.terms):
            if message.step != step:
                step = message.step
                terminal.say(f"\n{step}")
            terminal.say_prose(f"  {_decoding(message, client)}")
    terminal.say(f"\nClient {client} now has all of {name}.")


def _cached(story: "RoundStory", client: int, file: int) -> str:
    """Name the parts of this file that the client caches, or count them if they are many."""
    names = story.cached_names(client, file)
    if len(names) > _MOST_NAMES:
        return f"{story.cached_packets(client, file)} of its packets"
    return " ".join(names) or "nothing"


def _decoding(message: "ShownMessage", client: int) -> str:
    """Return sentences on what the client cancels from this message, and what it gains."""
    own = next(term for term in message.terms if term.client == client)
    others = [term.name for term in message.terms if term.client != client]
    label = f"Message {message.number}"
    if message.number is None:
        label = f"The XOR of messages {', '.join(map(str, message.rebuilt_from))}"
    if own.is_skipped:
        return f"{label} is {message.text}. It cannot cancel {' ⊕ '.join(others)}, and skips it."
    if not others:
        return f"{label} is {own.name} alone. It gains {own.name}."
    return f"{label} is {message.text}. It cancels {' and '.join(others)}, and gains {own.name}."
