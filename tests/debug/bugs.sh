#!/bin/bash
# BUDDYSLAB_DEBUG=1 catches each bug of bugs.c, and names the functions that were behind it.
# shellcheck source=tests/debug/lib.sh
. "$(dirname "$0")/lib.sh"

bugs() {
    with DEBUG=1 tests/debug/bugs "$@"
}

made=$(by 'allocated by' make_block)
dropped=$(by 'freed by' drop_block)

# each_bug SIZE SOURCE [threads]
each_bug() {
    local size=$1 block="of the $1 bytes at 0x*$made" middle=$(($1 / 2))
    check "$*: no bug" gives 0 "" "" bugs none "$@"
    check "$*: overrun" gives 134 "" "past the end*offset $size $block*found in *free" bugs over "$@"
    check "$*: underrun" gives 134 "" "before the start*offset -1 $block" bugs under "$@"
    check "$*: overrun, never freed" gives 134 "" "past the end*$block" bugs over-kept "$@"
    check "$*: late write" gives 134 "" "write after free*offset $middle $block*$dropped" bugs late "$@"
    check "$*: late second free" gives 134 "" "double free*$block*$dropped" bugs twice "$@"
    check "$*: free inside" gives 134 "" "middle of a block*offset 8 $block" bugs inside "$@"
    check "$*: leak" gives 23 "" "leak of $size bytes in 1 block*$made" bugs leak "$@"
    check "$*: leaked ring" gives 23 "" \
        "leak of $((4 * size)) bytes in 4 blocks*$(by 'allocated by' make_ring)*and $((2 * size)) bytes in 2 blocks that only it holds*$made" \
        bugs leak-ring "$@"
}

each_bug 13 malloc
each_bug 32 malloc threads
each_bug 200000 malloc threads
each_bug 70000000 calloc
each_bug 100 aligned
each_bug 24 cache
each_bug 40 constructed threads

check "no bytes, and one written" gives 134 "" "offset 0 of the 0 bytes" bugs over 0
check "overrun, then realloc" gives 134 "" "past the end*$made*found in realloc" bugs over-realloc 10
check "a long overrun is its own block's fault" gives 134 "" "past the end*offset 48 of" bugs far-over 48
check "and so is a long underrun" gives 134 "" "before the start" bugs far-under 48
check "realloc always moves" gives 134 "" "write after free*$(by 'freed by' grow_block)" bugs stale 10
check "realloc of a freed block" gives 134 "" "realloc(0x*): double free*$dropped" bugs realloc-freed 10
check "a foreign pointer" \
    gives 134 "" "foreign pointer*$(by 'found in free' drop_block)" bugs foreign 10
check "an object given to free" gives 134 "" "wrong cache*$made" bugs wrong-cache 10 cache
check "a late write shows when its cache goes" \
    gives 134 "" "write after free*found in bs_cache_destroy" bugs late-destroyed 10 constructed
BUDDYSLAB_QUARANTINE=1M check "and when it leaves the quarantine" \
    gives 134 "" "write after free*$dropped*found in free" bugs late-evicted 10
BUDDYSLAB_QUARANTINE=0 check "with no quarantine, a second free is still named" \
    gives 134 "" "double free" bugs twice 10
check "the fault handler is called, and the program goes on" \
    gives 0 "11 free 1" "past the end" bugs handled 10

check "a leak in a thread that sleeps on" gives 23 "" "in 2 blocks" bugs leak-sleeper 50
check "a failure keeps its status, where libc tells it" \
    gives "$(is_musl && echo 23 || echo 5)" "" "leak of 50 bytes" bugs leak-failing 50
BUDDYSLAB_LEAKS=0 check "leaks can be left out" gives 0 "" "" bugs leak 50
BUDDYSLAB_LEAKS=0 check "and asked for" gives 0 1 "leak of 50 bytes*$made" bugs leak-asked 50
check "but not without the switch" \
    gives 0 -1 "" env LD_PRELOAD="$library" tests/debug/bugs leak-asked 50

for bad in DEBUG=yes LEAKS=2 QUARANTINE=-1 QUARANTINE=2T PROFILE_INTERVAL=0 PROFILE_INTERVAL=2G \
    EXIT_CODE=256 FENCE=-1 FENCE_SIDE=left DUMP_EVERY=1ms DUMP_SIGNAL=KILL; do
    check "a bad $bad" gives 0 "" "ignoring BUDDYSLAB_$bad: expected" \
        env "BUDDYSLAB_$bad" LD_PRELOAD="$library" tests/debug/bugs over 10
    check "gets one line" test "$(wc -l <"$scratch/err")" -eq 1
done

if command -v addr2line >/dev/null && readelf --debug-dump=line tests/debug/bugs | grep -q bugs\\.c; then
    line=$(grep -n 'block = take();' "$srcdir/tests/debug/bugs.c" | cut -d: -f1)
    check "files and lines, also of inlined calls" \
        gives 23 "" "take  *bugs.c:*make_block  *bugs.c:$line" \
        env BUDDYSLAB_DEBUG=1 LD_PRELOAD="$library" tests/debug/bugs leak 10
else
    skip_part "there is no addr2line, or the build has no lines"
fi

if [ -f .libs/libbuddyslab-malloc.a ] && "${compiler[@]}" -static -pthread -Wl,--eh-frame-hdr \
    tests/debug/bugs-bugs.o .libs/libbuddyslab-malloc.a -o "$scratch/static" 2>/dev/null; then
    BUDDYSLAB_DEBUG=1 check "static: no bug" gives 0 "" "" "$scratch/static" none 10 malloc threads
    BUDDYSLAB_DEBUG=1 check "static: a leak" gives 23 "" "$made" env PATH= "$scratch/static" leak 10
    BUDDYSLAB_FENCE=1 check "static: a fence" gives 139 "" "after free*$made" env PATH= "$scratch/static" late 10
else
    skip_part "no static program can be linked"
fi

linked=$scratch/linked
cp tests/debug/bugs_linked "$linked"
BUDDYSLAB_DEBUG=1 check "linked: no bug" gives 0 "" "" "$linked" none 10 malloc threads
BUDDYSLAB_DEBUG=1 check "linked: a leak" gives 23 "" "leak of 10 bytes" env PATH= "$linked" leak 10
# Another group's set-group-id bit makes the kernel mark the program as privileged.
if chgrp 65534 "$linked" 2>/dev/null && chmod g+s "$linked" &&
    ! findmnt -no OPTIONS -T "$scratch" | grep -q nosuid && grep -q 'NoNewPrivs:.0' /proc/self/status; then
    BUDDYSLAB_DEBUG=1 BUDDYSLAB_PROFILE=$scratch/secret check "a privileged program ignores both" \
        gives 0 "" "" "$linked" leak 10
    check "and writes no profile" test -z "$(find "$scratch" -name 'secret*')"
    check "and its children get none of the variables" \
        gives 0 "KEPT=1" "" env -i BUDDYSLAB_LOG=x KEPT=1 BUDDYSLAB_FENCE=1 "$linked" environment 1
else
    skip_part "no privileged program can be made"
fi
