"""What the profile, the fence and the debug switch cost on the race's programs, beside Valgrind.

Run it with `make bench-debugging`; RACE='--help' lists options.
"""

import argparse
import os
import statistics
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

from workloads import workloads

LIBRARY = Path(".libs/libbuddyslab-malloc.so").resolve()
STATUS_OF_LEAKS = 23


def seconds_for(command: list[str]) -> float:
    environment = {**os.environ, "PYTHONMALLOC": "malloc", "PYTHONHASHSEED": "0"}
    start = time.perf_counter()
    status = subprocess.run(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ).returncode
    if status not in (0, STATUS_OF_LEAKS) and "g++" not in command:  # it passes on 1 for any
        raise SystemExit(f"{' '.join(command)} gave status {status}")
    return time.perf_counter() - start


def ratio(command: list[str], way: list[str], base: list[str], rounds: int) -> float:
    """The median of the rounds, in which the two ways take turns to go first."""
    ratios = []
    for turn in range(rounds):
        step = 1 if turn % 2 else -1
        seconds = [seconds_for(prefix + command) for prefix in (way, base)[::step]][::step]
        ratios.append(seconds[0] / seconds[1])
    return statistics.median(ratios)


def main(folder: Path) -> None:
    plain = ["env", f"LD_PRELOAD={LIBRARY}"]
    debug = [*plain, "BUDDYSLAB_DEBUG=1"]
    comparisons = {
        "profile/off": ([*plain, f"BUDDYSLAB_PROFILE={folder}/heap"], plain, 15),
        "fence/off": ([*plain, "BUDDYSLAB_FENCE=5000"], plain, 15),
        "debug/off": (debug, plain, 1),
        "debug/valgrind": (debug, ["valgrind", "--trace-children=yes"], 1),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(comparisons))
    parser.add_argument("--rounds", type=int)
    parser.add_argument("programs", nargs="*")
    options = parser.parse_args()
    commands: dict[str, list[str]] = {}
    for workload in workloads(folder):
        run = workload.run
        if workload.is_program and isinstance(run, partial):  # so not a server and its load
            commands[workload.name] = run.args[0]
    if not set(options.programs) <= set(commands):
        parser.error(f"the programs are: {' '.join(commands)}")
    for title in [options.only] if options.only else comparisons:
        way, base, rounds = comparisons[title]
        ratios = []
        for name in options.programs or commands:
            ratios.append(ratio(commands[name], way, base, options.rounds or rounds))
            print(f"{title:15} {name:15} {ratios[-1]:.3f}", flush=True)
        print(f"{title:15} {'geometric mean':15} {statistics.geometric_mean(ratios):.3f}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
