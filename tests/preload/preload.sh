#!/bin/bash
# The preloaded malloc at a process's start and end, and under limits. See fresh_process.c.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

library=$PWD/.libs/libbuddyslab-malloc.so
program=$PWD/tests/preload/fresh_process

preloaded() {
    LD_PRELOAD=$library "$@"
}

limited() (
    ulimit -v $(($1 * 1024)) && preloaded "${@:2}"
)

for call in malloc calloc realloc posix_memalign valloc free malloc_trim malloc_usable_size mallinfo2; do
    check "$call comes first" preloaded "$program" first "$call"
done
check "40 keys, and atexit" preloaded "$program" keys
check "fork handlers allocate" preloaded "$program" fork
check "dlopen, fork and dlclose" "$program" dlopen "$PWD/.libs/libbuddyslab.so"
check "a few words of TLS" test "$(($(readelf -lW "$library" | awk '/TLS/ { print $6 }')))" -le 32

for mebibytes in 128 512 2048 8192; do
    for size in 131072 1000000; do
        check "ulimit -v $mebibytes MiB, blocks of $size" limited "$mebibytes" "$program" limit "$size"
    done
done

BUDDYSLAB_STATS=1 check "statistics at exit, from a program that closes stderr" \
    gives 0 "" "slabinfo*malloc-*buddyinfo" preloaded sort /dev/null
BUDDYSLAB_STATS=0 check "no statistics" gives 0 "" "" preloaded sort /dev/null

if [[ $(cat /proc/sys/kernel/core_pattern) == core ]] && ulimit -c unlimited; then
    (cd "$scratch" && preloaded "$program" core) 2>/dev/null
    check "a core holds the heap" grep -qa "marker 42" "$scratch"/core*
    check "a core is about the heap's size" test "$(cat "$scratch"/core* | wc -c)" -lt 30000000
else
    echo "this system does not leave cores in the current folder: those two cases are skipped"
fi
