#!/bin/bash
# Times run_allocator on N blocks freed in random order, and weighs it on a terabyte region.
set -eu
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

best_microseconds() {
    for _ in 1 2 3 4 5; do
        start=${EPOCHREALTIME/[.,]/}
        ./run_allocator "$@" --memory-size=1G >/dev/null
        echo $((${EPOCHREALTIME/[.,]/} - start))
    done | sort -n | head -1
}

for count in 100000 1000000; do
    { echo "A $count M 100" && shuf -i "1-$count" | sed 's/.*/A & F/'; } >"$scratch/$count"
done
for policy in buddy slab; do
    small=$(best_microseconds "$policy" "$scratch/100000")
    large=$(best_microseconds "$policy" "$scratch/1000000")
    echo "$policy: 100,000 blocks in $((small / 1000)) ms, a million in $((large / 1000)) ms"
    printf 'A 10 M 100\nB 1 M 1000000000\nA 3 F\n' |
        env time -f "$policy: 1T region in %e s and %M KiB" \
            ./run_allocator "$policy" - --memory-size=1T >/dev/null
done
