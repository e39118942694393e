"""Races our malloc against its peers. Run it with `make bench`; RACE='--help' lists options."""

import argparse
import re
import sys
import tempfile
from pathlib import Path

import costs
import report
from workloads import GLIBC, OURS, Run, Workload, allocators, workloads

HOPELESS = 6  # a peer that takes this many times our time in the first round runs no other


def race(workload: Workload, libraries: dict[str, str], rounds: int) -> report.Result:
    """Each round runs every allocator once, starting with a different one."""
    names = [name for name in libraries if workload.has_glibc or not name.startswith(GLIBC)]
    runs: dict[str, list[Run]] = {name: [] for name in names}
    print(f"{workload.name:22}", end="", file=sys.stderr, flush=True)
    for turn in range(rounds):
        first = turn % len(names)
        for name in names[first:] + names[:first]:
            runs[name].append(workload.run(libraries[name]))
            if runs[name][-1].output != runs[OURS][0].output:
                sys.exit(f"\n{workload.name} gave another output under {name}")
        if turn == 0:
            limit = HOPELESS * runs[OURS][0].seconds
            names = [name for name in names if runs[name][0].seconds < limit]
        print(".", end="", file=sys.stderr, flush=True)
    print(file=sys.stderr)
    return report.Result(workload, runs)


def main(folder: Path) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--output", type=Path, default=Path("bench/results"))
    parser.add_argument(
        "words",
        nargs="*",
        help="NAME=LIBRARY for a further peer, or NAME= to drop one; "
        "and workloads, 'programs', 'patterns' or 'costs', to run only those",
    )
    options = parser.parse_intermixed_args()
    names = {word for word in options.words if "=" not in word}
    peers = dict(word.split("=", 1) for word in options.words if "=" in word)
    if not all(re.fullmatch(r"\w[\w.+-]*", name) for name in peers):
        parser.error("a peer's name may have letters, digits and . + - in it")
    libraries = allocators(peers)
    known = workloads(folder)
    unknown = names - {workload.name for workload in known} - {"programs", "patterns", "costs"}
    if unknown or options.rounds < 1:
        parser.error(f"no such workload: {' '.join(unknown)}" if unknown else "no rounds")

    chosen = [
        each
        for each in known
        if not names or names & {each.name, "programs" if each.is_program else "patterns"}
    ]
    results = [race(workload, libraries, options.rounds) for workload in chosen]
    if results:
        print(report.tables(results))
        options.output.mkdir(parents=True, exist_ok=True)
        (options.output / "race.csv").write_text(report.csv(results))
        (options.output / "race.svg").write_text(report.chart(results))
        print(f"CSV and chart: {options.output}/race.csv and race.svg\n")
    if "costs" in names or not names:
        print(costs.table(libraries, options.rounds))


with tempfile.TemporaryDirectory() as scratch:
    main(Path(scratch))
