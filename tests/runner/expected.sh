#!/bin/bash
# Every input gives its expected output, and that is the model's. So do random traces.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

model() {
    ${EMULATOR-} tests/arena/model_runner "$1" <"$2"
}

random_trace() {
    awk -v seed="$1" 'BEGIN {
        srand(seed)
        for (line = 0; line < 400; line++) {
            if (live > 0 && rand() < 0.7) {
                pick = int(rand() * live); print blocks[pick], "F"; blocks[pick] = blocks[--live]
                continue
            }
            name = "n" int(rand() * 12); count = 1 + int(rand() * 4)
            print name, count, "M", int(2 ^ int(rand() * 22)) + int(rand() * 2)
            for (at = 1; at <= count; at++) blocks[live++] = name " " at
        }
    }'
}

for policy in buddy slab; do
    for input in "$srcdir"/inputs/*.txt; do
        expected=$srcdir/expected/$(basename "$input" .txt).$policy.txt
        check "$policy $input" diff "$expected" <(run_allocator "$policy" "$input" 2>&1)
        check "the model on $input" diff "$expected" <(model "$policy" "$input")
    done
    for seed in 1 2 3 4 5; do
        random_trace "$seed" >"$scratch/trace"
        check "seed $seed frees something" grep -q '^freed' <(model "$policy" "$scratch/trace")
        check "$policy, seed $seed" gives 0 "$(model "$policy" "$scratch/trace")" "" \
            run_allocator "$policy" "$scratch/trace"
    done
done
