"""The allocators and the workloads of the race, and how to run one under another."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import inputs

OURS = "buddyslab"
GLIBC = "glibc"
TUNABLE = "glibc.malloc.hugetlb=1"  # stands for a library: glibc as under THP=always
PACKAGED_PEERS = {
    "mimalloc": "libmimalloc.so.2",
    "tcmalloc": "libtcmalloc_minimal.so.4",
    "jemalloc": "libjemalloc.so.2",
}
PROGRAMS = Path(__file__).resolve().parent / "programs"


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_kib: float
    output: bytes


@dataclass(frozen=True)
class Workload:
    name: str
    run: Callable[[str], Run]  # takes the library to preload, or ""
    is_program: bool = False
    has_glibc: bool = True


def allocators(peers: dict[str, str]) -> dict[str, str]:
    """Each allocator's library. A known name replaces that peer; with no library, drops it."""
    ours = ".libs/libbuddyslab-malloc.so"
    named = {OURS: ours, **PACKAGED_PEERS, **peers}
    libraries = {
        name: str(Path(library).resolve()) if os.path.isfile(library) else library
        for name, library in named.items()
        if library or name == OURS
    }
    for name, library in libraries.items():
        environment = {**os.environ, "LD_PRELOAD": library}
        if subprocess.run("true", env=environment, capture_output=True).stderr:
            sys.exit(f"cannot preload {name} ({library}): see docs/performance.md")
    built_in = {f"{GLIBC}-huge": TUNABLE, GLIBC: ""}
    return libraries | {name: built_in[name] for name in built_in if name not in peers}


def split(library: str) -> tuple[str, dict[str, str]]:
    """What to preload, and the environment to do it in."""
    if library == TUNABLE:
        return "", {**os.environ, "GLIBC_TUNABLES": TUNABLE}
    return library, dict(os.environ)


def read_report(path: str, output: bytes) -> Run:
    seconds, peak_kib = Path(path).read_text().split()
    return Run(float(seconds), float(peak_kib), output)


def run_command(command: list[str], library: str) -> Run:
    library, environment = split(library)
    environment |= {"PYTHONMALLOC": "malloc", "PYTHONHASHSEED": "0"}
    with tempfile.NamedTemporaryFile() as report:
        output = subprocess.check_output(
            ["bench/measure", report.name, library, *command],
            env=environment,
            stdin=subprocess.DEVNULL,
        )
        return read_report(report.name, output)


def run_redis(library: str) -> Run:
    """The time is that of a fixed load, and the memory is the server's."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    address = ["-h", "127.0.0.1", "-p", port]

    def ask(*words: str) -> bytes:
        return subprocess.run(["redis-cli", *address, *words], capture_output=True).stdout

    def load(*words: str) -> None:
        options = ["-n", "100000", "-P", "100", "-c", "4", "-r", "1000000"]
        subprocess.check_output(["redis-benchmark", *address, *options, *words])

    with tempfile.NamedTemporaryFile() as report:
        command = ["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""]
        server = subprocess.Popen(
            ["bench/measure", report.name, library, *command], stdout=subprocess.DEVNULL
        )
        try:
            while server.poll() is None and not ask("ping"):
                time.sleep(0.02)
            start = time.perf_counter()
            load("-t", "set,hset,sadd", "-d", "100")
            load("lpush", "list", *"a b c d e f __rand_int__".split())
            seconds = time.perf_counter() - start
            in_jemalloc = ask("info", "memory").split(b"allocator_allocated:")[1].split()[0]
            if (int(in_jemalloc) > 10**7) != ("jemalloc" in library):
                sys.exit(f"redis did not use {library}")
            output = ask("llen", "list")
        finally:
            ask("shutdown", "nosave")
            server.wait()
        return Run(seconds, read_report(report.name, output).peak_kib, output)


def workloads(folder: Path) -> list[Workload]:
    """Real programs first. The inputs that are generated go in `folder`."""
    python = "/usr/bin/python3"
    modules = "asyncio, decimal, email.parser, http.server, json, unittest, xml.dom.minidom"
    picture = "-size 2400x1600 gradient:red-blue -rotate 90 -resize 80% -flop rgb:-"
    programs = {
        "python3": [python, f"{PROGRAMS}/objects.py"],
        "lua5.4": ["lua5.4", f"{PROGRAMS}/trees.lua"],
        "sqlite3": ["sqlite3", ":memory:", f".read '{PROGRAMS}/tables.sql'"],
        "g++": ["g++", "-S", "-o", "-", f"{PROGRAMS}/templates.cc"],
        "c++-maps": ["bench/maps"],
        "python-imports": [python, "-c", f"import {modules}"],
        "git-log": ["git", "-C", f"{folder}/history", "log", "-p", "main"],
        "jq": ["jq", "-c", "group_by(.city) | map(map(.tags) | add | unique)", f"{folder}/json"],
        "gawk": ["gawk", "-f", f"{PROGRAMS}/pairs.awk", f"{folder}/words"],
        "perl": ["perl", f"{PROGRAMS}/index.pl", f"{folder}/words"],
        "clang-format": ["clang-format", "--style=LLVM", f"{folder}/source.c"],
        "sort": ["env", "LC_ALL=C", "sort", "--parallel=1", f"{folder}/text"],
        "zstd": ["zstd", "-7", "-c", f"{folder}/text"],
        "xz": ["xz", "-6", "-c", f"{folder}/words"],
        "imagemagick": ["convert", "-limit", "thread", "1", *picture.split()],
    }
    for tool in ("redis-server", *(line[0] for line in programs.values())):
        if not shutil.which(tool):
            sys.exit(f"{tool} is missing: see docs/performance.md")
    inputs.write_all(folder)
    names = subprocess.check_output("bench/patterns", text=True).split()
    patterns = {name: ["bench/patterns", name] for name in names}
    patterns["new-and-delete"] = ["bench/new_delete"]
    return [
        *(Workload(name, partial(run_command, line), True) for name, line in programs.items()),
        # Debian links redis with jemalloc, so with nothing preloaded it is not glibc that runs.
        Workload("redis", run_redis, True, has_glibc=False),
        *(Workload(name, partial(run_command, line)) for name, line in patterns.items()),
    ]
