#!/bin/bash
# No command's output lands on an input, and a folder given to --save loses only what we wrote.
# shellcheck source=tests/grader/guests.sh
. "$(dirname "$0")/guests.sh"

[ -z "${WITHOUT_COMPILER-}" ] || skip "WITHOUT_COMPILER is set"
cd "$scratch" || exit

# spares FILE MESSAGE COMMAND...: the command fails with that message, and the file is as it was.
spares() {
    cp "$1" before
    "${@:3}" >out 2>err
    local status=$?
    [ "$status" -eq 1 ] && cmp before "$1" && grep -q "$2" err && return
    echo "status $status" && cat err && false
}
input='would overwrite .*which is an input'
foreign='which we did not write'

echo 'A 1 M 1' >trace
echo 'Start of first Chunk A is: 8' >expected
ln -s trace soft
ln trace hard
for name in trace ./trace "$scratch/tmp/../trace" soft hard; do
    check "a trace, as $name" spares trace "$input" run_allocator buddy trace --html="$name"
done
from_trace() {
    "$@" <trace
}
check "standard input" spares trace "$input" from_trace run_allocator buddy - --html=hard
check "an expected file" spares expected "$input" \
    run_allocator buddy trace --expect=expected --html=expected
echo notes >page
run_allocator buddy trace --html=page >out
check "any other file is replaced" grep -q '<html' page

mkdir lab 'far #1'
cp "$allocators"/*.h lab
echo '#define FLAW CRASH' >'far #1/a $.def'
{ echo '#include "../far #1/a $.def"' && cat "$allocators/csapp.c"; } >lab/mm.c
echo 'all: mm.c' >lab/Makefile
echo 'int main(void) { return 0; }' >lab/driver.c
ln lab/mm.c linked.html
for file in lab/{mm.c,flaw.h,Makefile,driver.c} 'far #1/a $.def' linked.html trace; do
    check "test spares $file" spares "$file" "$input" run_allocator test lab trace --html="$file"
done
check "so does a replay" spares lab/flaw.h "$input" run_allocator lab/mm.c trace --html=lab/flaw.h
cc -c lab/driver.c -Dmain=helper -o helper.o
check "a file in CFLAGS" spares helper.o "$input" with helper.o lab/mm.c trace --html=helper.o

run_allocator test lab >bug.script 2>err
save() {
    run_allocator test lab bug.script --save="$1"
}
is_saved() {
    save "$1" >out 2>err
    grep -q '^To debug it' err || { cat err && false; }
}
echo 'make' >lab/build.sh
check "--save spares the user's script" spares lab/build.sh "$foreign" save lab
check "and then writes nothing" test ! -e lab/repro.c -a ! -e lab/course-headers
mv lab/build.sh lab/repro
check "nor would its script overwrite anything" spares lab/repro "$foreign" save lab
mv lab/repro lab/notes

check "a folder among the sources" is_saved "lab/my bug's"
check "the command that it prints works" sh -c "$(sed -n 's/^To debug it: //p' err | sed 's/gdb/test -x/')"
check "it replaces its own files" is_saved "lab/my bug's"
echo '/* a note */' >>"lab/my bug's/repro.c"
check "but not one that was edited" spares "lab/my bug's/repro.c" 'input\|changed since' \
    save "lab/my bug's"
rm -r "lab/my bug's"

mkdir links
ln -s ../lab/notes links/repro.c
check "a link to a file" spares lab/notes "$foreign" save links
rm links/repro.c
ln -s ../lab links/course-headers
check "a link to a folder" spares lab/notes "$foreign" save links
check "a folder that looks like an option" is_saved -bug
check "is named as a path" grep -q 'sh ./-bug/build.sh && gdb ./-bug/repro' err

if [ -f "$builddir/.libs/libbuddyslab-record.so" ] && ! is_musl; then
    cp "$(command -v sort)" program
    record() {
        PATH=$scratch:$PATH run_allocator record -o "$@"
    }
    check "record spares its program" spares program "$input" record program -- ./program trace
    check "also on the PATH" spares program "$input" record program -- program trace
    check "and its argument" spares trace "$input" record soft -- sort trace
    check "an option's" spares trace "$input" record trace -- sort --random-source=hard /dev/null
    check "a shell's" spares trace "$input" record trace -- sh -c 'sort <trace'
    check "and its standard input" spares trace "$input" from_trace record hard -- sort
    record page -- sort trace >out
    check "it replaces any other file" grep -q '^a 0 ' <(head -n 3 page)
else
    skip_part "record needs a shared build for the system's libc"
fi
