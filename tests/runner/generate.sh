#!/bin/bash
# run_allocator generate: its traces keep to what the courses' drivers can read.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

trace=$scratch/trace

# suits_the_course LINES OPTION...: four plain fields, letters used once, and each F frees a block.
suits_the_course() {
    local policy
    [ "$(grep -cE '^[A-Za-z] [1-9][0-9]* (M [1-9][0-9]*|F 0)$' "$trace")" -eq "$1" ] &&
        [ "$(wc -l <"$trace")" -eq "$1" ] &&
        [ -z "$(awk '$3 == "M" && seen[$1]++' "$trace")" ] || return 1
    for policy in buddy slab 'slab --slab-order=address'; do
        # shellcheck disable=SC2086 # several words
        [ "$(run_allocator $policy "$trace" "${@:2}" | grep -c ^freed)" -eq "$(grep -c ' F ' "$trace")" ] ||
            return 1
    done
}

# The header is right, ids count up from 0 and are used once, and each block is freed.
suits_the_malloc_lab() {
    awk -v lines="$1" 'NR == 1 { bad += $0 != 1 } NR == 2 { ids = $1 } NR == 3 { count = $1 }
        NR == 4 { bad += $0 != 0 } NR <= 4 { next }
        $1 == "a" { bad += $2 != made++; live[$2] = 1; left++ }
        $1 != "a" { bad += !live[$2] }
        $1 == "r" { bad += $2 % 256 >= 128 }
        $1 == "f" { live[$2] = 0; left-- }
        $1 != "f" { bad += $3 < 1 }
        END { exit bad || left > 1 || ids != made || count != lines || NR != lines + 4 }' "$trace"
}

seed=0
for shape in mixed random tiny edges merge slabs large realloc; do
    for length in 7 300; do
        seed=$((seed + 1))
        run_allocator generate --seed=$seed --shape=$shape --length=$length --format=rep >"$trace"
        check ".rep, $shape, $length" suits_the_malloc_lab $length
        [ $shape != realloc ] || continue
        run_allocator generate --seed=$seed --shape=$shape --length=$length >"$trace"
        check "M/F, $shape, $length" suits_the_course $length
    done
done

small=(--memory-size=64K --header-size=4 --min-chunk=32 --objects-per-slab=3)
run_allocator generate --seed=1 "${small[@]}" >"$trace"
check "another geometry" suits_the_course 100 "${small[@]}"
check "large runs out of memory" grep -q "Allocation Error" \
    <(run_allocator generate --seed=1 --shape=large | run_allocator buddy -)
run_allocator generate --seed=5 --format=script >"$trace"
check "a .script has the usual length" test "$(wc -l <"$trace")" -eq 100
check "and is a .rep without its header" cmp "$trace" \
    <(run_allocator generate --seed=5 --format=rep | tail -n +5)
run_allocator generate --seed=6 --format=script >"$scratch/other"
check "another seed, another trace" test -s "$scratch/other" -a "$(cat "$trace")" != "$(cat "$scratch/other")"
