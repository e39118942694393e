#!/usr/bin/env python3
"""Checks that the layers use each other in one direction only.

    .ci/arrows.py            at the top of a tree that has been built in place

An arrow is an #include, or a symbol that one object needs and another defines.
"""
import ctypes
import re
import subprocess
import sys
from fnmatch import fnmatch
from pathlib import Path
from typing import Iterator

# Each part may use these others.
PARTS = {
    "include": "",
    "lib/core": "include",
    "lib/os": "include lib/core",
    "lib/zone": "include lib/core",
    "lib/arena": "include lib/core lib/os lib/zone",
    "lib/heap": "include lib/core lib/os",
    "lib/debug": "include lib/core lib/os lib/heap",
    "lib/entry": "include lib/core lib/os lib/heap lib/debug",
    "lib/preload": "include lib/core lib/os lib/heap lib/debug lib/entry",
    "runner": "include",
    "grader": "include runner",
}

# Within these parts, a file may use its own room and those after it. The first match is its room.
ROOMS = {
    "lib/heap": "calls/*|control/* layer.* upkeep/* slabs/* pages/* base/*",
    "runner": "record/* report/* replay/* trace/* base/* viewer/*",
    "grader": "marks/* hunt/* build/* guest/* host/* courses/*",
}

# All that the runner's commands may know of the grader.
GRADER_HEADER = Path("grader/grader.h")
SEARCH_PATH = ["include", "lib", "runner", "grader"]


def part_of(file: Path) -> str:
    return next((part for part in PARTS if file.is_relative_to(part)), "")


def room_of(file: Path) -> int:
    """0 for the files at the top of a part, which may use every room."""
    part = part_of(file)
    rooms = ROOMS.get(part, "").split()
    name = str(file.relative_to(part))
    return next((number for number, room in enumerate(rooms, 1)
                 if any(fnmatch(name, pattern) for pattern in room.split("|"))), 0)


def is_command(file: Path) -> bool:
    return file.parent == Path("runner")


def is_allowed(user: Path, used: Path) -> bool:
    if used == GRADER_HEADER:
        return is_command(user) or part_of(user) == "grader"
    if not part_of(user) or not part_of(used):
        return False  # a new part needs a line in PARTS
    if part_of(user) == part_of(used):
        return room_of(user) <= room_of(used)
    return part_of(used) in PARTS[part_of(user)].split() and not is_command(used)


def includes(files: list[Path]) -> Iterator[tuple[Path, Path, str]]:
    for file in files:
        for name in re.findall(r'^\s*#\s*include\s*["<](.*?)[">]', file.read_text(), re.MULTILINE):
            places = [Path(folder, name) for folder in [str(file.parent), *SEARCH_PATH]]
            found = next((place for place in places if place.is_file()), None)
            if found and found.suffix != ".inc":
                yield file, found.resolve().relative_to(Path.cwd()), f"includes {name}"


def symbols_of(source: Path) -> tuple[set[str], set[str]]:
    """What its newest object defines, and what that needs. Nothing if it has not been built."""
    objects = [found for folder in [source.parent, source.parent / ".libs"]
               for found in [*folder.glob(f"{source.stem}.o"), *folder.glob(f"*-{source.stem}.o")]]
    if not objects:
        return set(), set()
    newest = max(objects, key=lambda found: found.stat().st_mtime)
    listing = subprocess.run(["nm", "-P", "-g", newest], capture_output=True, text=True, check=True)
    rows = [line.split() for line in listing.stdout.splitlines()]
    needed = {row[0] for row in rows if row[1] in "Uwv"}
    return {row[0] for row in rows} - needed, needed


def calls(sources: list[Path]) -> Iterator[tuple[Path, Path, str]]:
    """A call of what a public header, or the grader's, declares is an arrow to that header."""
    symbols = {source: symbols_of(source) for source in sources}
    for part in PARTS.keys() - {"include"}:
        if not any(defined for source, (defined, _) in symbols.items() if part_of(source) == part):
            sys.exit(f"{part} has no objects: build it first")
    libc = ctypes.CDLL(None)
    homes = {name: source for source, (defined, _) in symbols.items() for name in defined
             if not hasattr(libc, name)}
    doors = {name: header for header in [*Path("include").rglob("*.h"), GRADER_HEADER]
             for name in re.findall(r"(\w+)\(", header.read_text())}
    for source, (_, needed) in symbols.items():
        for name in needed & homes.keys():
            is_outside = source.parts[0] != homes[name].parts[0]
            used = doors.get(name, homes[name]) if is_outside else homes[name]
            yield source, used, f"needs {name}"


def main() -> int:
    files = sorted(file for top in SEARCH_PATH for file in Path(top).rglob("*.[ch]"))
    arrows = [*includes(files), *calls([file for file in files if file.suffix == ".c"])]
    wrong = sorted(arrow for arrow in arrows if not is_allowed(arrow[0], arrow[1]))
    for user, used, how in wrong:
        print(f"{user} {how}, and may not use {used}")
    print(f"{len(arrows)} arrows, {len(wrong)} the wrong way")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
