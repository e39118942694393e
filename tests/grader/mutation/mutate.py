#!/usr/bin/env python3
"""Measures how many small mistakes `run_allocator test` finds: see docs/your-allocator.md.

    tests/grader/mutation/mutate.py FIRST COUNT [SUBJECT...]     at the top of the build tree

Each subject's mutants are shuffled, the same way every time. This prints a line for COUNT of them
from FIRST on, and then the totals. A line says what oracle.c saw:

    same      the addresses of the original, and no rule broken
    moved     other addresses, and no rule broken
    broken    a rule broken; for CMPSC 473, also any other address

and what the test said: it passes, gives a new remark, fails, or fails and has named the function.
"""
import random
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
ALLOCATORS = HERE.parent / "allocators"
EMBED = HERE.parents[2] / "grader/embed.sh"
REMARK = re.compile(r"^(?:Remark|It seems|run_allocator: note).*", re.M)


class Subject(NamedTuple):
    source: str
    mutated: str  # the file that is changed
    calls: str  # malloc, free, and then realloc and calloc if it has them
    start: str  # a statement for the oracle
    macros: str
    options: str = ""


def exact(number: int) -> str:
    return ("void my_setup(int, int, void *, int, int, int);"
            f"my_setup({number}, HEAP, heap, 8, 512, 64)")


SUBJECTS = {
    "473-buddy": Subject("four_calls.c", "four_calls.c", "my_malloc my_free", exact(0),
                         "IS_EXACT ALIGNMENT=1 SIZE=int"),
    "473-slab": Subject("four_calls.c", "four_calls.c", "my_malloc my_free", exact(1),
                        "IS_EXACT ALIGNMENT=1 SIZE=int", "--as=slab"),
    "csapp": Subject("csapp.c", "first_fit.h", "mm_malloc mm_free mm_realloc",
                     "int mm_init(void); used = 0; REQUIRE(mm_init() >= 0)",
                     "RESTARTS HAS_NULLS ALIGNMENT=8 SIZE=size_t"),
    "mit": Subject("mit.c", "first_fit.h", "my_malloc my_free my_realloc",
                   "int my_init(void); used = 0; REQUIRE(my_init() >= 0)",
                   "RESTARTS HAS_NULLS ALIGNMENT=8 SIZE=size_t"),
    "15-213": Subject("segregated.c", "segregated.c", "mm_malloc mm_free mm_realloc mm_calloc",
                      "bool mm_init(void); used = 0; REQUIRE(mm_init())",
                      "RESTARTS HAS_NULLS ALIGNMENT=16 SIZE=size_t"),
    "cs107": Subject("cs107.c", "cs107.c", "mymalloc myfree myrealloc",
                     "bool myinit(void *, size_t); REQUIRE(myinit(heap, HEAP))",
                     "RESTARTS HAS_NULLS ALIGNMENT=8 SIZE=size_t"),
    "named": Subject("pool.c", "pool.c", "pool_get pool_put pool_resize",
                     "void pool_init(void *, size_t); pool_init(heap, HEAP)",
                     "HAS_NULLS ALIGNMENT=8 SIZE=size_t",
                     "--malloc=pool_get --free=pool_put --realloc=pool_resize --init=pool_init"),
    "real": Subject("classes.c", "classes.c", "malloc free realloc calloc", "",
                    "HAS_NULLS ALIGNMENT=16 SIZE=size_t"),
}

# What is written, and what it may become.
CHANGES = [
    (r" < ", [" <= ", " > "]), (r" <= ", [" < "]), (r" > ", [" >= ", " < "]), (r" >= ", [" > "]),
    (r" == ", [" != "]), (r" != ", [" == "]), (r" && ", [" || "]), (r" \|\| ", [" && "]),
    (r" \+ ", [" - "]), (r" - ", [" + "]), (r" \+= ", [" -= ", " = "]), (r" -= ", [" += "]),
    (r" \* ", [" + "]), (r" / ", [" * "]), (r" \| ", [" & "]), (r"!(?=[\w(*])", [""]),
    (r"\b\d+\b", [r"(\g<0> + 1)", r"(\g<0> - 1)"]),
    (r" [-+] [A-Z_]+\b(?!\()", [""]),
    (r"(?<=\bif )\(.*\)(?=( \{)?$)", ["(0)", "(1)"]),
    (r"(?<=    )(?!return|break|struct|size_t|int |char |void |long )[\w*(].*;$", [";"]),
]


def mutants_of(text: str) -> list[tuple[int, str]]:
    """Every line in a function's body, with each change at each place but a planted flaw's."""
    found = []
    for number, line in enumerate(text.split("/* The checker")[0].splitlines()):
        if not line.startswith("    ") or not re.search(r"[;{)&|]$", line):
            continue
        flaws = [match.span() for match in re.finditer(r"flaw [!=]= \w+( \? [^:]*:)?", line)]
        for pattern, replacements in CHANGES:
            for match in re.finditer(pattern, line):
                before, after = line[:match.start()], line[match.end():]
                if not any(start <= match.start() < end for start, end in flaws):
                    found += [(number, before + match.expand(new) + after) for new in replacements]
    return found


def ask_oracle(subject: Subject, folder: Path) -> str | None:
    """Its digest, "" if a rule was broken, or None if it does not compile."""
    is_real = subject.calls.startswith("malloc")
    flags = [f"-D{name}=their_{name}" for name in subject.calls.split()] if is_real else []
    flags += ["-DBS_NEWEST_LAB"] * ("bool mm_init" in subject.start)
    macros = subject.macros.split() + [f"THEIR_START={subject.start}"] * bool(subject.start)
    for role, name in zip(["MALLOC", "FREE", "REALLOC", "CALLOC"], subject.calls.split()):
        macros += [f"THEIR_{role}={'their_' * is_real}{name}", f"HAS_{role}"]
    headers = folder / ".headers"  # hidden, so that `test` does not take them for the mutant's
    subprocess.run(["sh", str(EMBED), "headers", str(headers)], check=True)
    builds = [["-c", *flags, f"-I{headers}", subject.source, "-o", "mutant.o"],
              ["-O2", *(f"-D{macro}" for macro in macros), str(HERE / "oracle.c"), "mutant.o"]]
    for arguments in builds:
        command = ["cc", "-w", "-fno-builtin", *arguments]
        if subprocess.run(command, cwd=folder, capture_output=True).returncode:
            return None
    run = subprocess.run(["setarch", "-R", "./a.out"], cwd=folder, capture_output=True)
    return run.stdout.decode(errors="replace") if run.returncode == 0 else ""


def ask_test(subject: Subject, folder: Path) -> tuple[int, set[str], str]:
    """The exit status, the headings of the remarks, and the explanation."""
    command = ["./run_allocator", "test", str(folder / subject.source), *subject.options.split()]
    run = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if "cannot use" in run.stderr:
        raise RuntimeError(run.stderr)
    remarks = re.findall(REMARK, run.stdout + run.stderr)
    return run.returncode, set(remarks), run.stderr


def measure(name: str, first: int, count: int, folder: Path) -> Counter[str]:
    subject = SUBJECTS[name]
    for file in {subject.source, subject.mutated, "flaw.h"}:
        shutil.copy(ALLOCATORS / file, folder)
    lines = (folder / subject.mutated).read_text().splitlines()
    digest = ask_oracle(subject, folder)
    status, remarks, _ = ask_test(subject, folder)
    if not digest or status != 0:
        raise RuntimeError(f"{name} is not sound")
    mutants = mutants_of("\n".join(lines))
    random.Random(name).shuffle(mutants)
    totals: Counter[str] = Counter()
    for number, line in mutants[first:first + count]:
        mutant = lines[:number] + [line] + lines[number + 1:]
        (folder / subject.mutated).write_text("\n".join(mutant) + "\n")
        seen = ask_oracle(subject, folder)
        if seen is None:
            continue
        may_move = bool(seen) and "IS_EXACT" not in subject.macros
        truth = "same" if seen == digest else "moved" if may_move else "broken"
        status, said, explanation = ask_test(subject, folder)
        function = re.findall(r"^\w[^(\n]*\b(\w+)\(", "\n".join(lines[:number]), re.M)[-1:]
        is_named = bool(function) and f" {function[0]} (" in explanation
        verdict = "remark" if said - remarks else "passes"
        if status:
            verdict = "named" if is_named else "fails"
        totals[f"{truth} {verdict}"] += 1
        print(name, truth, verdict, f"{subject.mutated}:{number + 1}:", line.strip(), flush=True)
    return totals


def main() -> None:
    totals: Counter[str] = Counter()
    for name in sys.argv[3:] or SUBJECTS:
        with tempfile.TemporaryDirectory() as folder:
            totals += measure(name, int(sys.argv[1]), int(sys.argv[2]), Path(folder))
    print(", ".join(f"{outcome}: {count}" for outcome, count in sorted(totals.items())))


if __name__ == "__main__":
    main()
