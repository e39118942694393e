#!/bin/bash
# Off Linux: the course's part works, and the rest says what it needs.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

for expected in "$srcdir"/expected/*.txt; do
    name=$(basename "$expected" .txt)
    check "$name" run_allocator "${name#*.}" "$srcdir/inputs/${name%.*}.txt" --expect="$expected"
done
echo 'Start of first Chunk A is: 520' >"$scratch/expected"
check "--expect" gives 1 "" "line 1 differs*why:" replay 'A 1 M 1' buddy --expect="$scratch/expected"
check "--check and --html" gives 0 "8 520" "" addresses 'A 2 M 1' buddy --check --html="$scratch/page.html"
check "the page has the steps" grep -q '"A 2 M 1"' "$scratch/page.html"
check "compare" grep -q ',buddy,0,.*,done$' <(run_allocator compare - --format=csv <<<'A 1 M 1')
for words in 'test mm.c' 'grade mm.c' 'record -o log -- true' './mm.c -'; do
    # shellcheck disable=SC2086 # several words
    check "$words" gives 1 "" "needs Linux" run_allocator $words <<<'A 1 M 1'
done
