#!/bin/bash
# C++'s operators under both libraries: a program's own are never hidden, and a failure throws.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

read -ra cxx <<<"${CXX-c++}"
read -ra cc <<<"${CC-cc}"

build() {
    "${cxx[@]}" -std=c++17 -w -fPIC "$srcdir/tests/preload/operators.cc" -o "$scratch/$1" "${@:2}" || exit
}

under() {
    LD_PRELOAD=$builddir/.libs/libbuddyslab-$1.so "$scratch/$2" "${@:3}"
}

build plain -DREPORT -DMAIN
build own -DREPORT -DMAIN -DOWN_NEW
build libown.so -shared -DOWN_NEW
build linked -DREPORT -DMAIN -Wl,--no-as-needed "$scratch/libown.so"
build plug-in.so -shared -DREPORT
build own-plug-in.so -shared -DREPORT -DOWN_NEW
"${cc[@]}" -w -xc - -o "$scratch/host" -ldl <<'END' || exit
#include <dlfcn.h>
int main(int argc, char **argv)
{
    ((void (*)(_Bool))dlsym(dlopen(argv[1], RTLD_NOW), "report"))(argc > 2);
}
END

"${cxx[@]}" -pthread -fPIC -shared -DPLUG_IN "$srcdir/tests/preload/loader.cc" -o "$scratch/waiter.so" || exit
"${cxx[@]}" -pthread "$srcdir/tests/preload/loader.cc" -o "$scratch/loader" -ldl || exit

for library in malloc new; do
    check "$library: new keeps dlerror" gives 0 explained "" under $library loader "$scratch/none.so"
    check "$library: new while a plug-in starts" gives 0 loaded "" under $library loader "$scratch/waiter.so"
    check "$library: a failure throws" gives 0 "thrown after 2" "" under $library plain much
    check "$library: in a plug-in too" gives 0 "thrown after 2" "" under $library host "$scratch/plug-in.so" much
    check "$library: the program's own" gives 0 "served own: 1" "" under $library own
    check "$library: a library's own" gives 0 "served own: 1" "" under $library linked
done
check "malloc: a plug-in's own" gives 0 "served own: 1" "" under malloc host "$scratch/own-plug-in.so"
check "new: the operators are ours" \
    grep -q 'to .*libbuddyslab-new.*_Znwm' <(LD_DEBUG=bindings under new plain 2>&1)
