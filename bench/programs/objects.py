"""Builds, serialises and throws away many small Python objects."""

import json
import zlib


def record(number: int) -> dict[str, object]:
    return {
        "id": number,
        "name": f"item-{number * 7919 % 100003}",
        "tags": [str(number % modulus) for modulus in (3, 17, 257)],
        "point": (number / 3, number / 7),
    }


def main() -> None:
    checksum = 0
    for turn in range(2):
        records = [record(number + turn) for number in range(50000)]
        text = json.dumps(records)
        parsed = json.loads(text)
        parsed.sort(key=lambda item: item["name"])
        words: dict[str, int] = {}
        for word in text.split():
            words[word] = words.get(word, 0) + 1
        summary = f"{len(words)} {parsed[0]}"
        checksum = zlib.crc32(summary.encode(), checksum)
    print(checksum)


main()
