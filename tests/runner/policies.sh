#!/bin/bash
# Placement under the classic policies, worked out from their rules, and --check on random traces.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

# A policy and its options | a .script with commas for line ends | the last word of each result
while IFS='|' read -r words script results; do
    # shellcheck disable=SC2086 # several words
    check "$words: $script" gives 0 "$results" "" addresses "${script//,/\\n}" $words --check
done <<'END'
bump|a 1 1,a 2 9,f 1,a 3 8,r 3 99,r 2 20|0 8 0 24 24 128
implicit --memory-size=80|a 1 4,a 2 8,a 3 4,f 2,a 4 8,f 1,a 5 24,a 6 9|8 24 40 24 24 8 56 6
implicit|a 1 8,a 2 8,a 3 8,f 1,f 2,a 4 24|8 24 40 8 24 56
implicit --coalesce|a 1 8,a 2 8,a 3 8,f 1,f 2,a 4 24|8 24 40 8 24 8
implicit --fit=best|a 1 32,a 2 8,a 3 8,a 4 8,f 1,f 3,a 5 8|8 48 64 80 8 64 64
implicit --fit=next --memory-size=64|a 1 8,a 2 8,a 3 8,f 1,a 4 8,a 5 8|8 24 40 8 56 8
explicit --memory-size=72|a 1 8,a 2 8,a 3 16,f 2,f 1,a 4 32|8 32 56 32 8 8
explicit|a 1 8,a 2 8,a 3 8,a 4 8,f 1,f 3,a 5 8|8 32 56 80 8 56 56
explicit --list-order=address|a 1 8,a 2 8,a 3 8,a 4 8,f 1,f 3,a 5 8|8 32 56 80 8 56 8
explicit|a 1 8,a 2 8,a 3 8,a 4 8,f 1,f 3,f 2,a 5 64|8 32 56 80 8 56 32 8
explicit|a 1 1,a 2 64,a 3 8,r 1 16,f 2,r 1 88,r 1 16,a 4 64,r 1 17|8 32 104 8 32 8 8 32 128
binned|a 1 100,a 2 1,f 1,a 3 24,a 4 25,a 5 24|8 136 8 8 72 40
binned|a 1 30,a 2 30,r 1 56,r 2 500,r 1 57|8 72 8 72 584
binned|a 1 24,a 2 24,a 3 24,f 1,f 2,a 4 56|8 40 72 8 40 104
binned --coalesce|a 1 24,a 2 24,a 3 24,f 1,f 2,a 4 56|8 40 72 8 40 8
bucket|a 1 1,a 2 8,a 3 9,a 4 5000,f 1,f 2,a 5 1024|88 96 4184 8280 88 96 88
segregated|a 1 8,a 2 500,a 3 8,a 4 500,a 5 8,a 6 500,a 7 500,f 4,f 6,a 8 1000|8 2056 32 2568 56 3080 3592 2568 3080 2568
END

random_script() {
    awk -v seed="$1" 'BEGIN {
        srand(seed)
        for (line = 0; line < 3000; line++) {
            id = int(rand() * 150); size = int(rand() * 2 ^ int(rand() * 15))
            if (!live[id]) print "a", id, size
            else if (rand() < 0.4) print "r", id, size + 1
            else { print "f", id; live[id] = 0; continue }
            live[id] = 1
        }
    }'
}

# A policy that refused everything would break no rule.
passes_check() {
    run_allocator "$@" --check --memory-size=300K >"$scratch/lines" && grep -q '^freed' "$scratch/lines"
}

read -ra policies < <(run_allocator '?' - 2>&1 | sed -n 's/,//g; s/.*one of//p')
check "the policies are listed" test "${#policies[@]}" -ge 10
for policy in "${policies[@]}"; do
    for seed in 1 2; do
        random_script "$seed" >"$scratch/random"
        check "$policy, seed $seed" passes_check "$policy" "$scratch/random"
    done
done

# One block grows to 600 KB in steps of $1, between small blocks of up to $2 that live for $3 steps.
growth_utilization() {
    awk -v step="$1" -v most="$2" -v life="$3" 'BEGIN {
        srand(1)
        for (id = 1; id * step <= 600000; id++) {
            print "r 0", id * step; print "a", id, 1 + int(rand() * most)
            if (id > life) print "f", id - life
        }
    }' | run_allocator segregated - --map 2>&1 >/dev/null |
        awk '/^At the end/ { print int(100 * $6 / ($9 + 2000)) }' # bookkeeping is under 2000 bytes
}

for shape in '128 16 1' '5 32 1' '128 128 1' '64 512 2' '1000 1000 4' '200 256 20'; do
    # shellcheck disable=SC2086 # several words
    check "segregated stays above 90% as a block grows: $shape" test "$(growth_utilization $shape)" -gt 90
done
