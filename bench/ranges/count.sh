#!/bin/sh
# Counts the instructions of single calls, at -Os on x86-64. After `make amalgamation`:
#     count.sh streams PEER.c TRACE...   the zone beside a peer (see peer.h), on .script traces
#     count.sh worst BYTES...            searches for the worst call in zones of those sizes
# Single-stepping is far too slow for a search, so the code under test counts for itself: each of
# its instructions is preceded by an addition to a vector register, which touches no flag.
set -eu
here=$(dirname "$0")
fail() {
    echo "$*" >&2
    exit 2
}
[ "$(uname -m)" = x86_64 ] || fail "instructions are counted on x86-64 only"
[ -f buddyslab-core.c ] || fail "there is no buddyslab-core.c here: run 'make amalgamation' first"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

counted() {
    gcc -Os -DNDEBUG -ffixed-xmm14 -ffixed-xmm15 -I"$here" -S "$1" -o "$scratch/plain.s"
    sed 's/^\t[a-z]/\tpaddq %xmm14, %xmm15\n&/' "$scratch/plain.s" | as -o "$scratch/$2.o"
}

program=${1-}
case $program:$# in
streams:[012] | worst:1) fail "$0 $program needs more arguments" ;;
streams:*) counted "$2" peer && shift ;;
worst:*) ;;
*) fail "usage: $0 streams PEER.c TRACE... | worst BYTES..." ;;
esac
shift
counted buddyslab-core.c zone
gcc -O2 -D_GNU_SOURCE -ffixed-xmm14 -ffixed-xmm15 -I. -I"$here/../../tests" "$here/$program.c" \
    "$scratch"/*.o -lm -o "$scratch/$program"
"$scratch/$program" "$@"
