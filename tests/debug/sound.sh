#!/bin/bash
# A program with no bug gets no report, and never hangs, under either switch. See sound.c.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

library=$PWD/.libs/libbuddyslab-malloc.so
read -ra compiler <<<"${CC-cc}"
for frame in 200 4000; do
    "${compiler[@]}" -O1 -fomit-frame-pointer -fno-builtin -shared -fPIC -pthread -DFRAME="$frame" \
        "$srcdir/tests/debug/plug_in.c" -o "$scratch/$frame.so" || exit
done
plug_ins=("$scratch"/{200,4000}.so)

debugged() {
    env PATH=/nowhere BUDDYSLAB_DEBUG=1 LD_PRELOAD="$library" "$@"
}

profiled() {
    env BUDDYSLAB_PROFILE="$scratch/heap" BUDDYSLAB_PROFILE_INTERVAL=64 LD_PRELOAD="$library" "$@"
}

for name in odd_pointers odd_mappings other_threads main_ends_first checks_while_busy; do
    check "$name" gives 0 "" "" debugged tests/debug/sound "$name"
done
BUDDYSLAB_LIMIT=32M check "the quarantine gives way" \
    gives 0 "" "" debugged tests/debug/sound quarantine_gives_way

for way in debugged profiled; do
    for name in contract cached_objects forks ends_inside_malloc pending_dlerror loader_is_locked; do
        check "$way: $name" gives 0 "" "" "$way" tests/debug/sound "$name"
    done
    check "$way: plug-ins" gives 0 "" "" "$way" tests/debug/sound plug_ins "${plug_ins[@]}"
    if [ -x tests/debug/throwing ]; then
        check "$way: throws, frames of a JIT, and fork" gives 0 "" "" "$way" tests/debug/throwing
    fi
done

if ! is_musl; then
    check "a stack leads through a plug-in that has taken another's place" \
        gives 23 "" "77 bytes*make_in_plug_in  *4000.so*  main  " \
        debugged tests/debug/sound plug_ins "${plug_ins[@]}" leak
    check "no unwinder is loaded without a switch" \
        gives 1 0 "" env LD_PRELOAD="$library" grep -c 'libgcc_[s]' /proc/self/maps
fi
