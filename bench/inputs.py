"""Seeded inputs for the race's real programs."""

import json
import subprocess
from pathlib import Path
from random import Random


def vocabulary(random: Random) -> list[str]:
    return ["".join(random.choices("etaoinshrdlu", k=random.randint(2, 11))) for _ in range(20000)]


def sentence(random: Random, words: list[str]) -> str:
    """Some words are far more common than others, as in real text."""
    count = random.randint(3, 14)
    return " ".join(words[int(len(words) * random.random() ** 3)] for _ in range(count))


def write_history(folder: Path, random: Random, words: list[str]) -> None:
    """A repository in which each commit rewrites a few lines of a few files."""
    lengths = [int(20 * 100 ** random.random()) for _ in range(60)]
    files = [[sentence(random, words) for _ in range(length)] for length in lengths]
    stream = []
    for commit in range(400):
        stream.append(f"commit refs/heads/main\ncommitter A <a@example.org> {commit} +0000\n")
        stream.append("data 7\nChange\n")
        for number in random.sample(range(len(files)), 3):
            lines = files[number]
            for _ in range(random.randint(1, 8)):
                lines[random.randrange(len(lines))] = sentence(random, words)
            text = "\n".join(lines) + "\n"
            stream.append(f"M 644 inline {number}.txt\ndata {len(text)}\n{text}")
    subprocess.run(["git", "init", "--quiet", "--bare", folder], check=True)
    subprocess.run(
        ["git", "-C", folder, "fast-import", "--quiet"], input="".join(stream).encode(), check=True
    )


def function(random: Random, words: list[str]) -> str:
    def call() -> str:
        return f"f_{random.choice(words)}(v_{', v_'.join(sentence(random, words).split())})"

    body = "".join(f"if({call()}){{x+={call()};}}" for _ in range(random.randint(1, 5)))
    return f"int f_{random.choice(words)}(int x){{{body}return x;}}\n"


def write_all(folder: Path) -> None:
    random = Random(1)
    words = vocabulary(random)
    write_history(folder / "history", random, words)
    (folder / "words").write_text("".join(sentence(random, words) + "\n" for _ in range(30000)))
    people = [
        {"id": at, "city": random.choice(words[:300]), "tags": sentence(random, words).split()}
        for at in range(15000)
    ]
    (folder / "json").write_text(json.dumps(people))
    (folder / "source.c").write_text("".join(function(random, words) for _ in range(150)))
    (folder / "text").write_text("".join(sentence(random, words) + "\n" for _ in range(300000)))
