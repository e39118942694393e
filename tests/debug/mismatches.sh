#!/bin/bash
# With libbuddyslab-new.so, each way of freeing is held against each way of allocating.
# shellcheck source=tests/debug/lib.sh
. "$(dirname "$0")/lib.sh"

program=tests/debug/mismatches
check "the malloc alone cannot tell" gives 0 "" "" with DEBUG=1 "$program" new free
check "but sees a wrong size" gives 134 "" "free_sized(*): wrong size: 8," with DEBUG=1 "$program" malloc free 8

library=$PWD/.libs/libbuddyslab-new.so
declare -A needs=([malloc]=free [new]=delete ['new[]']='delete[]' [nothrow]=delete ['nothrow[]']='delete[]')
for made in "${!needs[@]}"; do
    right=${needs[$made]}
    for freed in free realloc delete 'delete[]'; do
        if [ "${freed/realloc/free}" = "$right" ]; then
            check "$made, $freed" gives 0 "" "" with DEBUG=1 "$program" "$made" "$freed"
        else
            check "$made, $freed" gives 134 "" "${freed/[/\\[}(0x*): mismatch: *needs ${right/[/\\[}"$'\n'"*allocated by" \
                with DEBUG=1 FENCE=2 "$program" "$made" "$freed"
        fi
    done
    check "$made: the right size" gives 0 "" "" with DEBUG=1 "$program" "$made" "$right" 24
    check "$made: a wrong one" gives 134 "" "wrong size: 16, for a block of 24" with DEBUG=1 "$program" "$made" "$right" 16
    check "$made: the fence alone accuses nobody" gives 0 "" "" with FENCE=1 "$program" "$made" "$right" 24
done
