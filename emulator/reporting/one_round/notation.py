"""Writes one round's messages in the paper's notation, or as JSON."""

import re
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby
from math import comb, lcm
from string import ascii_uppercase
from typing import Any

import numpy as np

from emulator.coding import ranges, subfiles
from emulator.coding.layout import Layout, LevelLayout
from emulator.coding.placement import Placement
from emulator.coding.schedule import Demand, Schedule
from emulator.errors import InputError

FORMAT = 1
# The paper's five steps for levels (2, 1), in order, and then what follows them.
STEP_MEANINGS = {
    "intra-high": "Clients that want popular (high-level) files are served, up to three at a time.",
    "intra-low": "Clients that want less popular (low-level) files are served two at a time.",
    "cross-level": "A client of a popular file and one of a less popular file share a message. "
    "This is what crossing levels adds.",
    "high-pairs": "What clients of popular files still lack goes two at a time.",
    "unicast": "Whatever found no partner is sent alone.",
    "uncached": "A file that no client caches is sent whole.",
}
_NUMBERED_STEPS = list(STEP_MEANINGS)[:5]
_PAPERS_EXAMPLES = ([(5, 2), (2, 1)], [(4, 2), (2, 1)])  # each band is (number of files, level)
_SUBFILE = re.compile(r"(?P<file>[A-Z])(?P<label>\d+|\{[\d,]+\})(?:\[.*)?")
_SUBFILE_BY_RANK = re.compile(r"(?P<file>W\d+)(?P<label>\{[\d,]+\})(?:\[.*)?")


def parse_demand(text: str) -> list[int]:
    """Parse a demand into a rank for each client, where 0 is an idle client.

    Files are given by rank, or by the names that a listing gives them: A is 1, and W30 is 30.
    """
    words = re.split(r"\s*,\s*|\s+", text.strip("[]() ").upper())
    if re.fullmatch(r"[A-Z]{2,}", words[0]) and len(words) == 1:  # as in ABC
        words = list(words[0])
    demand = []
    for word in words:
        if re.fullmatch(r"W?[0-9]{1,18}|-[0-9]{1,18}", word):
            demand.append(int(word.removeprefix("W")))
        elif len(word) == 1 and word in ascii_uppercase:
            demand.append(ascii_uppercase.index(word) + 1)
        else:
            raise InputError(
                f"--demand takes letters or whole numbers with commas, as in A,B,C; not '{text}'."
            )
    return demand


@dataclass(eq=False)
class RoundListing:
    """Names and lists the messages of one round.

    A23 is the sub-file of file A that clients 2 and 3 cache at A's level, and A23[0:1] is the first
    of its packets. In the paper's two examples, all files use the names of level 2.

    Arguments count clients and messages from 0, and give files by rank. Names, rows and JSON count
    clients from 1.
    """

    COLUMNS = ("step", "message", "clients", "packets", "load")

    schedule: Schedule
    demand: Demand
    placement: Placement
    predicted: Fraction | None  # the load by the scheme's formula, in files
    has_papers_steps: bool = False  # the scheme is the paper's, at levels (2, 1)
    is_reordered: bool = False  # the messages are ordered for the least mean latency

    def __post_init__(self) -> None:
        """Note the lanes that their clients cannot use, and whether this is the paper's example."""
        schedule = self.schedule
        skipped = schedule.skipped_lanes
        clients, messages = schedule.lane_client[skipped], schedule.lane_message[skipped]
        # A pair (client, message) is skipped if the client cannot cancel the other lanes.
        self._skipped = set(zip(clients.tolist(), messages.tolist(), strict=True))
        bands = [(count, layout.level) for count, layout in self.placement.level_bands() or ()]
        self._is_papers_example = self.placement.clients == 7 and bands in _PAPERS_EXAMPLES

    def file_name(self, file: int) -> str:
        """Return a file's letter, or a name such as W30 if the demand goes past rank 26.

        File 0, which an idle client asks for, is named "0".
        """
        if not file:
            return "0"
        return ascii_uppercase[file - 1] if max(self.demand) <= 26 else f"W{file}"

    def skips(self, client: int, message: int) -> bool:
        """Return whether the client has a lane in this message, but cannot use it."""
        return (client, message) in self._skipped

    def note_on_order(self) -> str:
        """Return a sentence that says that the messages were reordered, or "" if they were not."""
        if not self.is_reordered:
            return ""
        return (
            "The messages are ordered to lower the mean latency (soonest), so clients finish one "
            "after another and a step may come up several times."
        )

    def legend(self) -> str:
        """Return sentences that explain the notation, with an example from this round.

        The example is the first sub-file that a message names. Brackets are explained only if one
        appears. The paper's two examples have a fixed text.
        """
        if self._is_papers_example:
            return (
                "A23 is the part of A that clients 2 and 3 cache. As in the paper, a less popular "
                "file is cut and named in the same way, but only one of the two caches each part."
            )
        sentences: dict[str, str] = {}
        pattern = _SUBFILE if max(self.demand) <= 26 else _SUBFILE_BY_RANK
        for name in re.findall(r"[^\s()⊕]+", " ".join(row[1] for row in self.rows())):
            if found := pattern.fullmatch(name):
                file, label = found["file"], found["label"]
                holders = re.findall(r"\d+" if "{" in label else r"\d", label)
                who = f"client {holders[0]} caches"
                if len(holders) > 1:
                    who = f"clients {', '.join(holders[:-1])} and {holders[-1]} cache"
                sentences.setdefault("part", f"{file}{label} is the part of {file} that {who}.")
            if "[" in name:
                sentences["packets"] = "Brackets pick packets, from 0: [4:6] is packets 4 and 5."
        return " ".join(sentences.values())

    def title_of(self, step: str) -> str:
        """Return a step's name, after the number that the paper gives it if it has one."""
        if self.has_papers_steps and step in _NUMBERED_STEPS:
            return f"Step {_NUMBERED_STEPS.index(step) + 1}, {step}"
        return step

    def papers_steps(self) -> list[str]:
        """Return the titles of the paper's five steps, or none if the scheme lacks them.

        The list includes any step that has no message in this round.
        """
        return list(map(self.title_of, _NUMBERED_STEPS)) if self.has_papers_steps else []

    def step_title(self, message: int) -> str:
        """Return the title of the step to which a message belongs."""
        return self.title_of(self.schedule.step(message))

    def cached_names(self, client: int, file: int) -> list[str]:
        """Return the names of the parts of a file that a client caches.

        A whole file is just its letter. If the file is placed by levels, each sub-file gets its own
        name, such as A23, and otherwise each range of packets does.
        """
        layout, packets = self.placement.layout(file), self.schedule.packets
        if layout.share(client) == 1:
            return [self.file_name(file)]
        held = layout.held(client)
        if packets % layout.packets:  # the schedule's packets are too coarse to name them
            name = self.file_name(file)
            return [f"{name}[{a}:{b} of {layout.packets}]" for a, b in held.tolist()]
        held = ranges.rescale(held, layout.packets, packets)
        parts = held.tolist()
        if isinstance(naming := self._naming_layout(file), LevelLayout):
            edges = np.union1d(naming.edges(packets), held)
            is_held = ranges.contain(held, edges[:-1], edges[1:])
            parts = np.column_stack([edges[:-1], edges[1:]])[is_held].tolist()
        return [self.lane_name(file, [(start, stop)]) for start, stop in parts]

    def rows(self) -> list[tuple[str, str, list[int], int, float]]:
        """Return a row of `COLUMNS` for each message that is sent, with its load in files."""
        rows = []
        for message in range(self.schedule.sent):  # `sent` counts them, and they come first
            lanes = list(self.schedule.lanes(message))
            text = " ⊕ ".join(self.lane_name(self.demand[client], parts) for client, parts in lanes)
            length = max(sum(stop - start for start, stop in parts) for _, parts in lanes)
            clients = [client + 1 for client, _ in lanes]
            load = length / self.schedule.packets
            rows.append((self.schedule.step(message), text, clients, length, load))
        return rows

    def steps(self) -> list[tuple[str, list[str], int]]:
        """Return a (step, texts of messages, total packets) for each run of messages of one step.

        A step appears more than once if its messages are not consecutive.
        """
        runs = ((step, list(rows)) for step, rows in groupby(self.rows(), key=lambda row: row[0]))
        return [
            (step, [row[1] for row in rows], sum(row[3] for row in rows)) for step, rows in runs
        ]

    def to_json(self) -> dict[str, Any]:
        """Return the round as `clcd schedule --json` prints it.

        Ranges are rescaled to a number of packets in which both the messages and the caches are
        whole. Messages that clients rebuild from others are listed under `rebuilt`.
        """
        layouts = {file: self.placement.layout(file) for file in sorted(set(self.demand) - {0})}
        schedule = self.schedule
        packets = lcm(schedule.packets, *(layout.packets for layout in layouts.values()))
        scale = packets // schedule.packets

        def lanes(message: int) -> list[dict[str, Any]]:
            """Return each lane's client, file and rescaled ranges, marked if it is skipped."""
            return [
                {
                    "client": client + 1,
                    "file": self.demand[client],
                    "ranges": [[start * scale, stop * scale] for start, stop in parts],
                    **({"skipped": True} if self.skips(client, message) else {}),
                }
                for client, parts in schedule.lanes(message)
            ]

        def cache(client: int) -> dict[str, list[list[int]]]:
            """Return the rescaled ranges that a client caches of each requested file, by rank."""
            return {
                str(file): ranges.rescale(layout.held(client), layout.packets, packets).tolist()
                for file, layout in layouts.items()
            }

        content = {
            "format": FORMAT,
            "demand": list(self.demand),
            "packets": packets,
            "predicted_rate": None if self.predicted is None else str(self.predicted),
            "caches": [cache(client) for client in range(len(self.demand))],
            "messages": [
                {"step": schedule.step(m), "lanes": lanes(m)} for m in range(schedule.sent)
            ],
        }
        # A recipe is a pair of a rebuilt message and a sent one that is XORed into it.
        recipes = groupby(schedule.recipes.tolist(), key=lambda pair: pair[0])
        rebuilt = [{"xor_of": [s for _, s in pairs], "lanes": lanes(m)} for m, pairs in recipes]
        return content | ({"rebuilt": rebuilt} if rebuilt else {})

    def lane_name(self, file: int, parts: list[tuple[int, int]]) -> str:
        """Name the half-open packet ranges `parts` of a file, as in A, A23 or (A12 A13[0:1]).

        A file that is not placed by levels has no sub-files, so its packets are listed, as in
        A[0,4:6].
        """
        name, layout = self.file_name(file), self._naming_layout(file)
        if parts == [(0, self.schedule.packets)]:
            return name
        if not isinstance(layout, LevelLayout):
            return f"{name}[{','.join(f'{a}' if b == a + 1 else f'{a}:{b}' for a, b in parts)}]"
        names = [self._range_name(name, layout, start, stop) for start, stop in parts]
        return names[0] if len(names) == 1 else f"({' '.join(names)})"

    def _naming_layout(self, file: int) -> Layout:
        """Return the layout that names a file's parts: its own, or level 2 in a paper example.

        The paper cuts and names the less popular files of its examples like the popular ones.
        """
        layout = self.placement.layout(file)
        if isinstance(layout, LevelLayout) and self._is_papers_example:
            return LevelLayout.whole(layout.clients, 2)
        return layout

    def _range_name(self, name: str, layout: LevelLayout, start: int, stop: int) -> str:
        """Name one range of packets by the cached sub-file that contains it, as in A23[0:1].

        If no such sub-file contains it, the packets are counted within the file, as in A[3:9].
        Clients go in braces, as in W92{4}, wherever bare digits would be ambiguous.
        """
        clients = layout.clients
        if self.schedule.packets % layout.packets == 0:
            # From packet `first` on, a level has C(K, level) sub-files of `length` packets each.
            for level, first, length in layout.pieces(self.schedule.packets):
                index, offset = divmod(start - first, length)
                if level and 0 <= index < comb(clients, level) and offset + stop - start <= length:
                    holders = [str(k + 1) for k in subfiles.holders(clients, level)[index]]
                    is_unambiguous = clients < 10 and len(name) == 1
                    label = "".join(holders) if is_unambiguous else "{" + ",".join(holders) + "}"
                    if stop - start == length:
                        return name + label
                    return f"{name}{label}[{offset}:{offset + stop - start}]"
        return f"{name}[{start}:{stop}]"
