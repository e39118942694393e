#!/bin/bash
# Faults in a user's program are reported. Run it in a build with --enable-valgrind --enable-asan.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

build=(cc -g -I"$srcdir/include" "$srcdir/tests/heap/faulty.c" .libs/libbuddyslab.a -pthread)
"${build[@]}" -o "$scratch/plain" && "${build[@]}" -fsanitize=address -o "$scratch/asan" || exit

under_valgrind() {
    valgrind -q --error-exitcode=9 --leak-check=full "$scratch/plain" "$@"
}

for source in heap large cache buddy slab bump implicit explicit binned bucket segregated; do
    check "$source: no false alarm from ASan" gives 0 "" "" "$scratch/asan" "$source" none
    check "$source: no false alarm from Valgrind" gives 0 "" "" under_valgrind "$source" none
    for fault in overrun use-after-free; do
        check "$source: ASan sees the $fault" \
            gives 1 "" "ERROR: AddressSanitizer*in commit" "$scratch/asan" "$source" "$fault"
        check "$source: Valgrind sees the $fault" \
            gives 9 "" "Invalid write of size 1*commit" under_valgrind "$source" "$fault"
    done
    check "$source: Valgrind sees the leak" gives 9 "" "lost in*commit" under_valgrind "$source" leak
done
