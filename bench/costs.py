"""Small fixed costs: instructions per malloc and free, start-up, and the object cache."""

import os
import re
import subprocess
import tempfile
from collections.abc import Callable
from math import isnan, nan
from statistics import median

from report import markdown
from workloads import GLIBC, OURS, Run, run_command, split

PAIRS = 100000


def instructions(name: str, library: str) -> float:
    """By callgrind: what more turns of a loop add, outside the loop's own program."""

    def count(turns: int) -> int:
        with tempfile.NamedTemporaryFile("r") as profile:
            options = [f"--callgrind-out-file={profile.name}", "--toggle-collect=churn"]
            preloaded, environment = split(library)
            subprocess.run(
                ["valgrind", "--tool=callgrind", *options, "bench/pair", str(turns)],
                env={**environment, "LD_PRELOAD": preloaded},
                capture_output=True,
                check=True,
            )
            lines = subprocess.check_output(
                ["callgrind_annotate", "--auto=no", "--threshold=100", profile.name], text=True
            )
        rows = re.findall(r"^ *([\d,]+) \(.*%\) +(.*)$", lines, re.MULTILINE)
        outside = (cost for cost, place in rows if not re.search("TOTALS|:churn", place))
        return sum(int(cost.replace(",", "")) for cost in outside)

    try:
        return (count(2 * PAIRS) - count(PAIRS)) / PAIRS
    except subprocess.CalledProcessError:
        if name == OURS:
            raise
        return nan  # some peers cannot start under Valgrind


def interleave(
    libraries: dict[str, str], rounds: int, command: Callable[[str], list[str]]
) -> dict[str, list[Run]]:
    runs: dict[str, list[Run]] = {name: [] for name in libraries}
    for _ in range(rounds):
        for name, library in libraries.items():
            runs[name].append(run_command(command(name), library))
    return runs


def cell(value: float) -> str:
    return "-" if isnan(value) else f"{value:.0f}"


def table(libraries: dict[str, str], rounds: int) -> str:
    with tempfile.NamedTemporaryFile(suffix=".so") as empty:
        subprocess.run(["cc", "-shared", "-xc", os.devnull, "-o", empty.name], check=True)
        starts = interleave({**libraries, GLIBC: empty.name}, 40 * rounds, lambda _: ["/bin/true"])
    objects = interleave(
        libraries, rounds, lambda name: ["bench/objects", "cache" if name == OURS else "malloc"]
    )
    if len({run.output for runs in objects.values() for run in runs}) != 1:
        raise SystemExit("bench/objects gave different outputs")
    floor = median(run.peak_kib for run in starts[GLIBC])
    rows: dict[str, Callable[[str], float]] = {
        "Instructions in a small malloc and free": lambda name: instructions(name, libraries[name]),
        "/bin/true, microseconds": lambda name: 1e6 * median(x.seconds for x in starts[name]),
        "/bin/true, KiB above an empty library": lambda name: (
            median(x.peak_kib for x in starts[name]) - floor
        ),
        "Costly objects (ours in a cache), ms": lambda name: (
            1e3 * median(x.seconds for x in objects[name])
        ),
    }
    body = [[title, *(cell(row(name)) for name in libraries)] for title, row in rows.items()]
    return markdown([["Cost", *libraries], *body])
