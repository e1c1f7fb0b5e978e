"""Lists a folder whose real files make up the library of contents."""

from pathlib import Path

from emulator.errors import InputError


def list_files(directory: Path) -> dict[str, int]:
    """Return each file's size in bytes by its path within the folder, sorted by path.

    Hidden files are left out. Raise an error if no file has content, or a name is not valid text.
    """
    if not directory.is_dir():
        raise InputError(f"library.directory: {directory} is not a folder. Check the path.")
    names = (path.relative_to(directory) for path in directory.rglob("*") if path.is_file())
    shown = sorted(name.as_posix() for name in names if not any(p[0] == "." for p in name.parts))
    sizes = {name: (directory / name).stat().st_size for name in shown}
    if not any(sizes.values()):
        raise InputError(f"library.directory: {directory} has no file with content. Add some.")
    for name in shown:
        if not name.isprintable() and name != name.encode(errors="replace").decode():
            raise InputError(f"library.directory: the name {name!r} is not valid text. Rename it.")
    return sizes
