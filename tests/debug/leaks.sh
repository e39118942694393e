#!/bin/bash
# What a leak report says, where it goes and when it is written. See leaks.c.
# shellcheck source=tests/debug/lib.sh
. "$(dirname "$0")/lib.sh"

program=$builddir/tests/debug/leaks
has_musl=$(is_musl && echo yes)
cd "$scratch" || exit

debugged() {
    with DEBUG=1 "$@"
}

list="20 bytes in 1 block allocated by:*  and 280 bytes in 10 blocks that only it holds"
check "what only a leak holds is counted beneath it" \
    gives 23 "" "333 bytes in 12 blocks*in leaks, process [1-9]*$list*33 bytes" debugged "$program" list_and_other
check "and has no stack" lacks make_leaf
check "another status" gives 7 "" "leak of" debugged EXIT_CODE=7 "$program" deep
check "or the program's own" gives 0 "" "leak of" debugged EXIT_CODE=0 "$program" deep

# suppressing TEXT: TEXT, with its backslash escapes, is the file.
suppressing() {
    printf '%b' "$1" >rules
    debugged SUPPRESS=rules "$program" list_and_other
}

check "a leak is suppressed with what it holds" \
    gives 23 "" "leak of 33 bytes*suppressed: 300 bytes in 11 blocks" suppressing 'leak:lose_list\n'
check "but not for what it holds" gives 23 "" "leak of 233 bytes" suppressing 'leak:make_leaf'
for rules in '# ours\n\n  leak:^lose_*$ \n' 'leak:/leaks$' '\xef\xbb\xbfleak:lose_list\r\nleak:other\r\n' \
    'leak:lose_list\rleak:other' '\xff\xfel\0e\0a\0k\0:\0l\0o\0s\0e\0\r\0\n\0'; do
    check "all are suppressed by $rules" gives 0 "" "" suppressing "$rules"
done
check "a pattern that is tied" gives 23 "" "leak of 333" suppressing 'leak:^ose_\nleak:lose$'
check "a line that is no rule" \
    gives 0 "" "ignoring line 2 of rules: expected leak:PATTERN" suppressing '\r\nrace:x\r\nleak:lose_'
check "no file" gives 23 "" "suppressions none: no such file*leak of" debugged SUPPRESS=none "$program" deep
check "a folder" gives 23 "" "it is a folder*leak of" debugged SUPPRESS=. "$program" deep
check "no end" gives 23 "" "too large*leak of" debugged SUPPRESS=/dev/zero "$program" deep
if command -v addr2line >/dev/null && readelf --debug-dump=line "$program" | grep -q leaks\\.c; then
    tools=$PATH check "by source file" gives 0 "" "" suppressing 'leak:debug/leaks.c$'
else
    skip_part "there are no lines to suppress by"
fi

check "stderr is a pipe, and closed" grep -q 'leak of 33' <(debugged "$program" close_stderr 2>&1)
check "a log takes the report" gives 23 "" "" debugged LOG=log "$program" close_stderr
logs=(log.*)
check "under the process's id" grep -q "in leaks, process ${logs[0]#log.}\$" "${logs[0]}"
check "a log that cannot be written" \
    gives 23 "" "cannot write the log /no/such.*: no such folder*leak of" debugged LOG=/no/such "$program" deep
check "the heap's own faults" gives 134 "" "" with LOG=plain "$builddir/tests/debug/bugs" foreign 1
check "go there too" grep -q 'foreign pointer' plain.*

mkfifo input
exec 4<>input
daemon=$(debugged LOG=daemon "$program" become_daemon 2>&1 <input 4>&- | cat 4>&-)
check "a daemon does not hold the pipe that was its stderr" kill -0 "$daemon"
exec 4>&-
for _ in {1..600}; do [ -s "daemon.$daemon" ] || sleep 0.1; done
check "and its report is in its log" grep -q 'leak of 33' "daemon.$daemon"

check "a signal asks for a profile and a leak report" \
    gives 0 "" "" debugged LEAKS=0 DUMP_SIGNAL=SIGUSR2 LOG=asked PROFILE=asked "$program" serve asked.@ asked.@.0.heap
check "which has the leak" grep -qa lose_other asked.*[0-9]
check "a timer writes profiles" gives 0 "" "" with DUMP_EVERY=10ms PROFILE=timed "$program" serve timed.@.2.heap
check "and leak reports" \
    gives 0 "" "" debugged DUMP_EVERY=10ms EXIT_CODE=0 LOG=timed "$program" serve timed.@
check "its thread keeps no process alive" gives 0 "" "" with DUMP_EVERY=1h PROFILE=idle "$program" end_main_thread
check "a signal that cannot be used" gives 0 "" "DUMP_SIGNAL=9: that" debugged DUMP_SIGNAL=9 LEAKS=0 "$program" deep

cp "$program" copy
echo other >other
check "a program that is replaced keeps its names" \
    gives 23 "" "lose_other  $(pwd -P)/copy+" debugged ./copy replaced other copy

if [ "$has_musl" ]; then
    skip_part "musl never unloads a plug-in, and its programs have no tables to unwind by"
    exit
fi
check "a deep stack" gives 23 "" "lose_other*lose_deep*main  " debugged "$program" deep
loader=$(readelf -l "$program" | sed -n 's/.*interpreter: \(.*\)]/\1/p')
check "a program that the loader is asked to start" \
    gives 23 "" "lose_other*lose_deep*main  " debugged "$loader" "$program" deep

for name in first second; do
    "${compiler[@]}" -O1 -fno-builtin -shared -fPIC -pthread "$srcdir/tests/debug/plug_in.c" -o $name.so || exit
done
check "a plug-in is blamed after it has gone" gives 23 "" "make_in_plug_in  $(pwd -P)/first.so+*main" \
    debugged "$program" plug_ins ./first.so "$PWD/second.so"
check "and not the one in its place" lacks second.so
check "also when the loader was asked" gives 23 "" "first.so+*main" \
    debugged "$loader" "$program" plug_ins ./first.so "$PWD/second.so"
