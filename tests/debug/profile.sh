#!/bin/bash
# BUDDYSLAB_PROFILE writes its files when it should, and pprof finds owners.c's amounts in them.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

library=$PWD/.libs/libbuddyslab-malloc.so
cd "$scratch" || exit

# owners PREFIX [ARGUMENT]
owners() {
    BUDDYSLAB_PROFILE=$1 BUDDYSLAB_PROFILE_INTERVAL=16K LD_PRELOAD=$library \
        "$builddir/tests/debug/owners" "${@:2}"
}

newest() {
    printf '%s\n' "$1".*.heap | sort -V | tail -n 1
}

count() {
    echo $#
}

read -r -d '' child parent < <(owners forks fork)
check "peaks are numbered from 0, in the first folder" test -s "forks.$parent.0.heap"
check "108 MiB in steps make a few files" test "$(count "forks.$parent".*)" -ge 6 -a "$(count forks.*)" -le 16
check "a child writes its own, at its peak and its exit" test "$(count "forks.$child".*)" -le 2 -a -s "forks.$child.0.heap"
check "a call writes one" owners called call
check "but not without the switch" gives 2 "" "" owners "" call

for prefix in /no/such/folder/x /proc/x "$(printf 'x%.0s' {1..5000})" $'/no\nsuch/x'; do
    owners "$prefix" >out 2>err
    check "an unwritable prefix lets the program run" test $? -eq 0 -a -s out
    check "and gets one line" test "$(grep -c 'cannot write the profile' err) $(wc -l <err)" = "1 1"
done

BUDDYSLAB_DEBUG=1 BUDDYSLAB_LEAKS=0 owners both >/dev/null

# holds FILE KIND OWNER=MIB...: within 8%, which is six standard deviations for the least.
holds() {
    go tool pprof -top -nodefraction=0 -unit=B -sample_index="$2" "$1" >top || return
    for owner in "${@:3}"; do
        awk -v name="${owner%=*}" -v bytes="$((${owner#*=} << 20))" '$NF == name { seen = $4 + 0 }
            END { exit seen < bytes * 0.92 || seen > bytes * 1.08 }' top || { cat top && return 1; }
    done
}

if go tool -n pprof >/dev/null 2>&1; then
    live=(keep_16_small=16 keep_24_medium=24 keep_40_large=40 keep_20_grown=20 keep_8_of_16_objects=8
        keep_none_of_32=0)
    check "live bytes" holds "$(newest "forks.$parent")" inuse_space "${live[@]}" keep_12_in_child=0
    check "total bytes" \
        holds "$(newest "forks.$parent")" alloc_space keep_8_of_16_objects=16 keep_none_of_32=32
    check "the child's" holds "$(newest "forks.$child")" inuse_space "${live[@]}" keep_12_in_child=12
    check "at the call" holds "$(newest called)" inuse_space keep_24_medium=24 keep_40_large=0
    check "with debugging on too" holds "$(newest both)" inuse_space "${live[@]}"
    check "the time" grep -q "^Time: .* 2[0-9][0-9][0-9] at" top
    id=$(readelf -n "$builddir/tests/debug/owners" | sed -n 's/.*Build ID: //p')
    if [ "$id" ]; then
        check "the build id" grep -q "^Build ID: $id" top
    else
        skip_part "the linker makes no build id"
    fi
    if readelf --debug-dump=line "$builddir/tests/debug/owners" | grep -q owners\\.c; then
        (cd "$builddir" && go tool pprof -list keep_16_small "$scratch/$(cd "$scratch" && newest called)") >list
        check "source lines" grep -q 'MB .*last = malloc(64)' list
    else
        skip_part "the build has no lines"
    fi
    if (cd "$builddir" && is_musl); then
        skip_part "musl has no tables to unwind by"
    else
        check "stacks lead to main" holds "$(newest called)" inuse_space main=16
    fi
else
    skip_part "this system has no 'go tool pprof': the files are not read"
fi
