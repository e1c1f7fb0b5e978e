"""Writes a report's scenario.toml. Users edit it, so a new report must not lose their work."""

from hashlib import sha256
from itertools import count
from pathlib import Path

from emulator.reporting.saved.folder import write_atomically

SCENARIO = "scenario.toml"
_CHECKSUM_PREFIX = b"# If you edit this file, the next report here keeps a copy of it. Checksum: "


def write_scenario(folder: Path, toml: str) -> None:
    """Write scenario.toml, with a checksum on its last line by which edits can be detected."""
    (folder / SCENARIO).write_bytes(_with_checksum(toml.encode()))


def keep_if_edited(out: Path, new_toml: str) -> list[str]:
    """Copy the folder's scenario.toml to scenario.edited-N.toml if a user may have edited it.

    No copy is needed if its checksum holds, or if it equals `new_toml`. The result has a note for
    the user if the file was copied, and is otherwise empty. An earlier copy with the same content
    is reused.
    """
    path = out / SCENARIO
    if not path.is_file():
        return []
    saved = path.read_bytes()
    body, _, _ = saved.partition(b"\n" + _CHECKSUM_PREFIX)
    if saved in (_with_checksum(body), new_toml.encode()):
        return []
    names = (out / f"scenario.edited-{number}.toml" for number in count(1))
    copy = next(name for name in names if not name.exists() or name.read_bytes() == saved)
    write_atomically(copy, saved)
    return [f"{SCENARIO} may have been edited, so it is kept as {copy.name}."]


def _with_checksum(body: bytes) -> bytes:
    """Return the TOML with a last comment line that holds the start of its SHA-256 hash."""
    return body + b"\n" + _CHECKSUM_PREFIX + sha256(body).hexdigest()[:12].encode() + b"\n"
