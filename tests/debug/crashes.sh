#!/bin/bash
# What is said when a program crashes, and what BUDDYSLAB_FENCE catches. See crashes.c.
# shellcheck source=tests/debug/lib.sh
. "$(dirname "$0")/lib.sh"

program=tests/debug/crashes
made=$(by 'allocated by' make_block)
dropped=$(by 'freed by' drop_block)
read=read write=write peeked=$(by 'read by' peek) poked=$(by 'written by' poke)
if ! is_x86; then
    read='read or write' write='read or write' peeked=$(by 'written by' peek)
fi

debugged() {
    with DEBUG=1 "$program" "$@"
}

check "a pointer from freed memory is freed" \
    gives 134 "" "free(0xf5f5*read from freed memory" debugged free_member_of_freed
check "and no block is blamed" lacks "at offset"
check "one is followed" \
    gives 139 "" "SIGSEGV*read from freed memory*$(by 'crashed in' peek)" debugged follow_freed
check "one that was never set" gives 139 "" "SIGSEGV*never set" debugged follow_unset
check "NULL" gives 139 "" "SIGSEGV at address 0x0, which is near no block" debugged follow_null
check "an address in a block" \
    gives 139 "" "which is in a block*offset 7 of the 100 bytes" debugged write_to_protected_block
check "an overrun before a crash" \
    gives 139 "" "SIGSEGV*past the end*offset 20 of the 20*$made" debugged overrun_then_crash
check "before the stack overflows" gives 139 "" "past the end*$made" debugged overrun_then_overflow
check "a late write before an abort" \
    gives 134 "" "SIGABRT*write after free*$dropped" debugged late_write_then_abort
check "a fault of ours" gives 134 "" "past the end" debugged write_live 10 10
check "is reported once" test "$(grep -c '^buddyslab' "$scratch/err")" -eq 1
check "the fence alone is silent on others' crashes" gives 139 "" "" with FENCE=1 "$program" follow_null
check "no switch, no handler" gives 0 0 "" with "$program" show_handlers
check "nor for a profile" gives 0 0 "" with PROFILE="$scratch/heap" "$program" show_handlers

for others in DEBUG=0 DEBUG=1 PROFILE="$scratch/heap"; do
    fenced() {
        with FENCE=1 LEAKS=0 PROFILE_INTERVAL=64 "$others" "$@"
    }
    for size in 0 48 4096 100000; do
        block="the $size bytes at 0x*$made"
        check "$others: a read past $size" gives 139 "" "$read past the end*offset $size of $block*$peeked" \
            fenced "$program" read_live "$size" "$size"
        check "$others: a read before $size" gives 139 "" "$read before the start*offset -1 of $block*$peeked" \
            fenced FENCE_SIDE=front "$program" read_live "$size" -1
        check "$others: a read of $size freed" gives 139 "" "$read after free*offset 0 of $block*$dropped*$peeked" \
            fenced FENCE_SIDE=either "$program" read_freed "$size" 0
    done
    check "$others: the last byte" gives 0 "" "" fenced "$program" write_live 48 47
    check "$others: a write" gives 139 "" "$write past the end*offset 900 of*$poked" fenced "$program" write_live 48 900
    check "$others: a write short of the fence" \
        gives 134 "" "write past the end*offset 13 of*found in free" fenced "$program" write_live 13 13
    check "$others: a write on the other side" \
        gives 134 "" "write before the start*found in free" fenced "$program" write_live 16 -1
    check "$others: a second free" gives 134 "" "double free*$made*$dropped" fenced "$program" free_again 10 0
    check "$others: a free inside" gives 134 "" "middle of a block*$made" fenced "$program" free_again 99 16
    check "$others: realloc moves" gives 139 "" "after free*$(by 'freed by' read_moved)" fenced "$program" read_moved
    check "$others: in a child's thread" gives 0 "" "after free" fenced "$program" read_freed_in_thread_of_child
    check "$others: a program's own faults" gives 0 "" "" fenced "$program" handle_own_faults
    count=$(with FENCE=50 LEAKS=0 "$others" "$program" count_fenced 10000)
    check "$others: one in 50" test "$count" -gt 120 -a "$count" -lt 280
done
check "with 1, slots are used again" gives 0 20000 "" with FENCE=1 "$program" count_fenced 20000
for rate in 1 100; do
    check "$rate: blocks that stay leave room for others" \
        gives 139 "" "after free*of the 24 bytes" with FENCE="$rate" "$program" read_freed_among_many
done
limited() (
    ulimit -v 1000000
    with FENCE=1 "$program" read_freed 10 0
)
check "with little address space" gives 139 "" "after free" limited

if is_musl; then
    skip_part "with musl a program sees our handler, and libc has no tables to unwind by"
    exit
fi
check "a read by libc" gives 139 "" "offset 32 of the 32*by:*libc*read_in_libc" with FENCE=1 "$program" read_in_libc
for switch in DEBUG=1 FENCE=1; do
    check "$switch: a program sees only its own handlers" gives 0 "" "" with "$switch" "$program" see_only_own_handlers
done
check "a fence is heard before a program's handler" \
    gives 139 mine "after free*$peeked" with FENCE=1 "$program" read_freed_with_handler
check "and once" test "$(grep -c '^buddyslab' "$scratch/err")" -eq 1
