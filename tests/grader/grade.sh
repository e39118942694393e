#!/bin/bash
# run_allocator grade: a row for each submission, whatever that does.
# shellcheck source=tests/grader/guests.sh
. "$(dirname "$0")/guests.sh"

[ -z "${WITHOUT_COMPILER-}" ] || skip "WITHOUT_COMPILER is set"
cd "$scratch" || exit

# submit FOLDER FILE FIRST-LINE
submit() {
    mkdir "$1"
    cp "$allocators"/*.h "$1"
    { echo "$3" && cat "$allocators/$2"; } >"$1/mm.c"
}
submit ann mit.c ''
submit '=bob' four_calls.c '#define FLAW WRONG_SLOT'
submit cy mit.c 'int broken = ;'
submit di mit.c 'int kill(); __attribute__((constructor)) void end(void) { int getppid(); kill(getppid(), 9); }'
mkdir ed

# One block of 99,992 bytes takes 100,000, after 16 of prologue.
echo 'a 1 99992' >one.script
run_allocator grade ann '=bob' cy di ed --format=csv --traces=one.script --time-limit=1 >rows
check "it exits with 0" test $? -eq 0
row() {
    [[ $(sed -n "$1p" rows) == *$2* ]] || { cat rows && false; }
}
check "the heading" row 1 path,allocator,kind,verdict,utilization,score,rule,detail,trace,remarks
check "a pass" row 2 '"ann","mm.c","MIT 6.172",pass,0.9998,[1-9]'
check "a slab that fails, and a name that stays text" \
    row 3 "\"'=bob\"*,fail,,,\"Each block must be placed*\"as slab: *\"A [0-9]* M 1; A 1 F 0; B 1 M 1\""
check "code that does not compile" row 4 '"cy"*,unbuilt,*error: expected expression'
check "code that ends its own test" row 5 '"di"*,unknown,*did not finish'
check "no code" row 6 '"ed"*,unknown,*no C file'

check "JSON" gives 0 '[{"path": "ed", "allocator": null, "kind": null, "verdict": "unknown", "utilization": null, "score": null, "rule": null, "detail": "It holds no C file.", "trace": null, "remarks": null}]' "" \
    run_allocator grade ed --format=json
check "the table" gives 0 'path  allocator  verdict  utilization  score  rule broken, or remarks
ed               unknown            -      -  It holds no C file.' "" run_allocator grade ed
