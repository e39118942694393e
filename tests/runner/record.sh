#!/bin/bash
# run_allocator record.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

trace=$scratch/trace
record() {
    run_allocator record -o "$trace" -- "$@"
}

known='a 0 10
a 1 20
r 0 3000
f 1
a 1 128'
check "the exit status is passed on" gives 3 "" "" record tests/runner/record_subject known
check "each call is there, and none of the child's" test "$(cat "$trace")" = "$known"
check "a missing command" gives 127 "" "cannot run nowhere" record nowhere
check "it leaves the old recording" test "$(cat "$trace")" = "$known"
check "a command's own output and options" gives 0 "--help" "" \
    run_allocator record -o "$trace" printf %s --help
check "a signal" gives 137 "" "" record sh -c 'kill -9 $$'
check "a child that runs another program" record sh -c 'tests/runner/record_subject known; true'
check "it is not in the file" test "$(grep -c ' 3000$' "$trace")" -eq 0
check "exec is followed" gives 3 "" "" record sh -c 'exec tests/runner/record_subject known'
check "the new program is in the file" grep -q '^r .* 3000$' "$trace"
check "a full disk" gives 1 "" "No space left" run_allocator record -o /dev/full -- sh -c true

check "threads" record tests/runner/record_subject threads
check "every realloc found its block" test "$(grep -c '^r .* 5001$' "$trace")" -eq $((200000 - 64))
check "their order replays" gives 0 "" "" sh -c "./run_allocator segregated $trace --check >/dev/null"
