#!/bin/bash
# fork among other libraries' locks, and among glibc's own. See forks.c.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

read -ra cc <<<"${CC-cc}"
"${cc[@]}" -E -dM -include stdio.h - <<<'' | grep -q __GLIBC__ || skip "only glibc lets our handlers come first"

build() {
    "${cc[@]}" -D_GNU_SOURCE -pthread -fno-builtin -fPIC "$srcdir/tests/preload/forks.c" -o "$scratch/$1" "${@:2}" || exit
}

preloaded() {
    LD_PRELOAD=$builddir/.libs/libbuddyslab-malloc.so "$scratch/$1" "$2"
}

# Only one library can start first, and the last to ask does.
build libeager.so -DLIBRARY -shared -Wl,-z,initfirst
build program "$scratch/libeager.so"
for case in handlers popen registering; do
    check "preloaded: $case" preloaded program "$case"
done
cp .libs/libbuddyslab-malloc.so "$scratch/copy.so"
check "behind another malloc" env LD_PRELOAD="$scratch/copy.so $builddir/.libs/libbuddyslab-malloc.so" "$scratch/program" popen
if [ -f .libs/libbuddyslab-malloc.a ]; then
    build linked .libs/libbuddyslab-malloc.a "$scratch/libeager.so" -ldl
    check "linked into a dynamic program" "$scratch/linked" handlers
else
    skip_part "there is no static library"
fi
