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
check "an exec that fails" gives 0 "" "" record tests/runner/record_subject no-exec
check "an exec with a list" gives 0 "X=1" "ends where env starts" record tests/runner/record_subject execle
check "a fork that does the work" gives 0 "" "warning: forked processes" \
    record tests/runner/record_subject daemon
check "malloc is no cancellation point" gives 0 "" "" record tests/runner/record_subject cancelled

check "threads" record tests/runner/record_subject threads
check "every realloc found its block" test "$(grep -c '^r .* 5001$' "$trace")" -eq $((200000 - 64))
check "their order replays" gives 0 "" "" sh -c "./run_allocator segregated $trace --check >/dev/null"

# The rest records the system's programs, which cannot load a library that was built for another libc.
if is_musl; then
    skip_part "the system's programs are not built for musl"
    exit 0
fi
check "a command's own output and options" gives 0 "--help" "" \
    run_allocator record -o "$trace" printf %s --help
check "a signal" gives 137 "" "" record sh -c 'kill -9 $$'
check "a child that runs another program" gives 0 "" "warning: child processes*record_subject" \
    record sh -c 'tests/runner/record_subject known; true'
check "it is not in the file" test "$(grep -c ' 3000$' "$trace")" -eq 0
check "exec is followed" gives 3 "" "" record sh -c 'exec tests/runner/record_subject known'
check "the new program is in the file" grep -q '^r .* 3000$' "$trace"
check "an exec that drops us" gives 3 "" "warning: the recording ends where record_subject starts" \
    record env -i tests/runner/record_subject known
check "the rarer calls" record tests/runner/record_subject rare
check "each is there once" test "$(cat "$trace")" = "a 0 $(getconf PAGESIZE)
r 0 9000"
check "a full disk" gives 1 "" "No space left" run_allocator record -o /dev/full -- sh -c true
