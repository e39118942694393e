#!/bin/bash
# A program with no bug gets no report, and never hangs, under any switch. See sound.c.
# shellcheck source=tests/debug/lib.sh
. "$(dirname "$0")/lib.sh"

for frame in 200 4000; do
    "${compiler[@]}" -O1 -fomit-frame-pointer -fno-builtin -shared -fPIC -pthread -DFRAME="$frame" \
        "$srcdir/tests/debug/plug_in.c" -o "$scratch/$frame.so" || exit
done
plug_ins=("$scratch"/{200,4000}.so)

debugged() {
    with DEBUG=1 "$@"
}

profiled() {
    with PROFILE="$scratch/heap" PROFILE_INTERVAL=64 "$@"
}

fenced() {
    with FENCE=3 FENCE_SIDE=either "$@"
}

for name in odd_pointers odd_mappings other_threads main_ends_first checks_while_busy absent_shared_pages \
    local_signal_stack local_signal_stack_in_thread; do
    check "$name" gives 0 "" "" debugged tests/debug/sound "$name"
    check "$name, fenced" gives 0 "" "" debugged FENCE=1 tests/debug/sound "$name"
done
BUDDYSLAB_LIMIT=32M check "the quarantine gives way" \
    gives 0 "" "" debugged tests/debug/sound quarantine_gives_way

for way in debugged profiled fenced; do
    for name in contract cached_objects forks ends_inside_malloc pending_dlerror loader_is_locked; do
        check "$way: $name" gives 0 "" "" "$way" tests/debug/sound "$name"
    done
    check "$way: plug-ins" gives 0 "" "" "$way" tests/debug/sound plug_ins "${plug_ins[@]}"
    if [ -x tests/debug/throwing ]; then
        check "$way: throws, frames of a JIT, and fork" gives 0 "" "" "$way" tests/debug/throwing
    else
        skip_part "there is no C++ compiler"
    fi
done

check "memory that cannot be read accuses nobody" \
    gives 0 "" "no check for leaks: some memory*cannot be read" debugged tests/debug/sound unreadable_root

if is_musl || ! is_x86; then
    skip_part "a coroutine's stack is known only with glibc on x86-64"
else
    for name in local_coroutine local_coroutine_in_thread; do
        check "$name" gives 0 "" "" debugged tests/debug/sound "$name"
    done
fi

if is_musl; then
    skip_part "musl has no unwinder of the system's"
else
    check "a stack leads through a plug-in that has taken another's place" \
        gives 23 "" "77 bytes*make_in_plug_in  *4000.so*  main  " \
        debugged tests/debug/sound plug_ins "${plug_ins[@]}" leak
    check "no unwinder is loaded without a switch" \
        gives 1 0 "" env LD_PRELOAD="$library" grep -c 'libgcc_[s]' /proc/self/maps
fi
