#!/bin/bash
# The switches in a program that is linked with the library, in every build. See bugs.c.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

ulimit -c 0
read -ra emulator <<<"${EMULATOR-}"
[ ${#emulator[@]} -eq 0 ] || emulator[0]=$(command -v "${emulator[0]}")

# An emulator or a sanitizer has terabytes of its own for a leak check to go through.
bugs() {
    env PATH=/nowhere BUDDYSLAB_DEBUG=1 BUDDYSLAB_LEAKS=0 "${emulator[@]}" tests/debug/bugs_linked "$@" || return
}

check "no bug" gives 0 "" "" bugs none 10 malloc threads
check "an overrun" gives 134 "" "past the end*offset 10 of the 10 bytes*allocated by" bugs over 10
check "a late write" gives 134 "" "write after free*offset 100000 of*freed by" bugs late 200000
check "a late second free" gives 134 "" "bs_cache_free(*): double free" bugs twice 10 constructed
BUDDYSLAB_PROFILE=$scratch/heap check "a profile" gives 0 "" "" bugs none 1000000
check "is written" grep -qa inuse_space "$scratch"/heap.*.0.heap
BUDDYSLAB_FENCE=1 check "a fence, with no bug" gives 0 "" "" bugs none 4096 aligned threads
BUDDYSLAB_FENCE=1 check "and a second free" gives 134 "" "double free*freed by" bugs twice 10
