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

for call in malloc calloc realloc posix_memalign valloc free malloc_trim malloc_usable_size statistics; do
    check "$call comes first" preloaded "$program" first "$call"
done
check "40 keys, and atexit" preloaded "$program" keys
check "fork handlers allocate" preloaded "$program" fork
if is_musl; then
    skip_part "musl can neither fork in a handler with our malloc, nor load it by dlopen"
else
    check "a lone thread forks in a signal handler" preloaded "$program" signal
    check "dlopen, fork and dlclose" "$program" dlopen "$PWD/.libs/libbuddyslab.so"
fi
check "a few words of TLS" test "$(($(readelf -lW "$library" | awk '/TLS/ { print $6 }')))" -le 64

for mebibytes in 128 512 2048 8192; do
    for size in 131072 1000000; do
        check "ulimit -v $mebibytes MiB, blocks of $size" limited "$mebibytes" "$program" limit "$size"
    done
done

BUDDYSLAB_STATS=1 check "statistics at exit" \
    gives 0 "" "slabinfo*malloc-*buddyinfo" preloaded "$program" first malloc
BUDDYSLAB_STATS=0 check "no statistics" gives 0 "" "" preloaded "$program" first malloc
if is_musl; then
    skip_part "the system's programs cannot take a malloc that was built for musl"
else
    BUDDYSLAB_STATS=1 check "from a program that closes stderr too" \
        gives 0 "" "slabinfo*malloc-*buddyinfo" preloaded sort /dev/null
fi

: >"$scratch/data"
descriptors=$(preloaded "$program" daemon "$scratch/data" 2>/dev/null)
BUDDYSLAB_STATS=1 check "statistics hold no descriptor" \
    gives 0 "$descriptors" slabinfo preloaded "$program" daemon "$scratch/data"
check "nor write to the program's own file" test ! -s "$scratch/data"

# sets EXPECTED STDERR VARIABLE...: the four settings, with unlimited as -1.
sets() {
    gives 0 "$1" "$2" env "${@:3}" LD_PRELOAD="$library" "$program" settings &&
        [ "$(wc -l <"$scratch/err")" -eq "$((${#2} > 0))" ]
}

defaults="0 1000 0 -1"
check "default settings" sets "$defaults" ""
check "empty variables" sets "$defaults" "" BUDDYSLAB_LIMIT= BUDDYSLAB_KEEP_MS=
check "every variable" sets "2 250 1 1073741824" "" \
    BUDDYSLAB_HUGE_PAGES=always BUDDYSLAB_KEEP_MS=250 BUDDYSLAB_PURGE_THREAD=1 BUDDYSLAB_LIMIT=1G
check "words in any case" sets "1 -1 0 67108864" "" \
    BUDDYSLAB_HUGE_PAGES=Never BUDDYSLAB_KEEP_MS=unlimited BUDDYSLAB_LIMIT=64m
for bad in HUGE_PAGES=1 HUGE_PAGES=alway KEEP_MS=-1 KEEP_MS=5s PURGE_THREAD=2 LIMIT=0 LIMIT=1.5G \
    LIMIT=G LIMIT=99999999999T LIMIT=18446744073709551616 $'LIMIT=1\n2'; do
    check "a bad $bad" sets "$defaults" "ignoring BUDDYSLAB_${bad%=*}=*expected" "BUDDYSLAB_$bad"
done

check "a crowded address space" preloaded "$program" crowded

# Which of the low 12 bits differ among the numbers in a column.
varying_bits() {
    local first number bits=0
    while read -r number; do
        bits=$((bits | (number ^ ${first:=$number})))
    done < <(cut -d' ' -f"$1" "$scratch/addresses")
    echo $((bits & 4095))
}

for _ in {1..40}; do
    preloaded "$program" addresses
done >"$scratch/addresses"
check "the heap's place is as random as a mapping's" test "$(varying_bits 1)" -eq "$(varying_bits 2)"

read -ra compiler <<<"${CC-cc}"
if [ -f .libs/libbuddyslab-malloc.a ] && echo 'int main(void) {}' |
    "${compiler[@]}" -static -xc - -o "$scratch/static" 2>/dev/null; then
    check "a static link" "${compiler[@]}" -static -pthread -fno-builtin -I"$srcdir/include" \
        "$srcdir/tests/preload/static_program.c" .libs/libbuddyslab-malloc.a -o "$scratch/static"
    check "a static program forks among streams" "$scratch/static"
    BUDDYSLAB_LIMIT=x check "and reads the variables" gives 0 "" "ignoring" "$scratch/static"
    # Another group's set-group-id bit makes the kernel mark the program as privileged.
    if chgrp 65534 "$scratch/static" 2>/dev/null && chmod g+s "$scratch/static" &&
        ! findmnt -no OPTIONS -T "$scratch" | grep -q nosuid &&
        grep -q 'NoNewPrivs:.0' /proc/self/status; then
        BUDDYSLAB_LIMIT=x check "unless it is privileged" gives 0 "" "" "$scratch/static"
    fi
else
    skip_part "this system cannot link statically"
fi

if [[ $(cat /proc/sys/kernel/core_pattern) == core ]] && ulimit -c unlimited; then
    (cd "$scratch" && preloaded "$program" core) 2>/dev/null
    check "a core holds the heap" grep -qa "marker 42" "$scratch"/core*
    check "a core is about the heap's size" test "$(cat "$scratch"/core* | wc -c)" -lt 30000000
else
    skip_part "this system does not leave cores in the current folder"
fi
