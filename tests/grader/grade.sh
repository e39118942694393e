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

# row NUMBER PATTERN: that line of the file "rows" has the pattern in it.
row() {
    # shellcheck disable=SC2053 # the pattern is meant as one
    [[ $(sed -n "$1p" rows) == *$2* ]] || { sed -n "$1p" rows && false; }
}

# One block of 99,992 bytes takes 100,000, after 16 of prologue.
echo 'a 1 99992' >one.script
run_allocator grade ann '=bob' cy di ed --format=csv --traces=one.script --time-limit=1 \
    --csapp-rate=1 --csapp-weight=50 >rows
check "it exits with 0" test $? -eq 0
check "the heading" row 1 path,allocator,kind,verdict,utilization,score,rule,detail,trace,remarks,
check "a pass" row 2 '"ann","mm.c","MIT 6.172",pass,0.9998,[1-9]*"ann/mm.c'
check "its scores have their reasons" row 2 ',100.0,"Index *CS:APP 100.0 = 50.0 for memory + 50.0 for'
check "a slab that fails, and a name that stays text" \
    row 3 "\"'=bob\"*,fail,,,\"Each block must be placed*\"as slab: *\"A [0-9]* M 1; A 1 F 0; B 1 M 1\""
check "with its source lines" row 3 '"my_malloc (mm.c:[0-9]*No score'
check "code that does not compile" row 4 '"cy"*,unbuilt,*error: expected expression'
check "code that ends its own test" row 5 '"di"*,unknown,*did not finish'
check "no code" row 6 '"ed"*,unknown,*no C file'

# By the rules: a block of 5M takes the whole 8M, and a slab of them fits nowhere.
mkdir in want
printf 'A 2 M 5000000\r\n' >in/input_1
printf 'Start of first Chunk A is: 8\r\nAllocation Error A\r\n' >want/result-0-input_1
printf '\xef\xbb\xbfAllocation Error A' >want/result-1-input_1
printf 'A 2 M 1\nA 1 F\nB 1 M 1\n' >in/input_2.txt
expect() {
    printf 'Start of first Chunk A is: %s\n' "$1" "$2"
    printf 'freed object A at %s\nStart of Chunk B is: %s\n' "$1" "$1"
}
expect 8 520 >want/input_2.buddy.txt
expect 16 25 >want/input_2.slab.txt
mark() {
    run_allocator grade --traces=in --expected=want --time-limit=1 "$@"
}

# As Canvas exports them. Adams's helper would cure Baker's flaw.
mkdir flat
cp "$allocators/flaw.h" flat
sed 's/flaw == WRONG_SLOT/is_flawed()/; 1a int is_flawed(void);' "$allocators/four_calls.c" |
    tee flat/adams_11_900_interface.c >flat/baker_LATE_12_902_interface.c
echo 'int is_flawed(void) { return 0; }' >flat/adams_11_901_my_memory.c
echo 'int is_flawed(void) { return 1; }' >flat/baker_LATE_12_903_my_memory.c
submit fay four_calls.c '#define FLAW CRASH'
tar -czf flat/fay_13_904_work.tar.gz fay
printf 'A 2 M 1\nA 1 F\nA 2 F\n' >in/merge
{ printf 'Start of first Chunk A is: %s\n' 8 520 && printf 'freed object A at %s\n' 8 520; } \
    >want/merge.buddy.txt
mark flat --format=json --save=feedback >rows
check "all the teacher's tests pass" row 1 '[[]{"path": "flat", "allocator": "adams_11_900_*"pass"*"passed": 5, "total": 5,'
check "a request that must fail costs nothing" row 1 '"score": [1-9]*had to fail (1)'
check "a student has only their own files" row 2 '"files": [[]"flat/baker_LATE_12_902_interface.c", "flat/baker_LATE_12_903_my_memory.c"'
check "one test fails" row 2 '"verdict": "fail"*"passed": 4, "total": 5,'
check "at its first difference" row 2 '{"name": "input_2.slab.txt", "verdict": "fail", *output line 4: expected*B is: 16*got*B is: 34*(input_2.txt:3: B 1 M 1)'
check "a crash in an archive" row 3 '"allocator": "fay_13_904_work.tar.gz/fay/mm.c"*"source_lines": [[]"in on_merge (flaw.h:*"passed": 4,*}]'
check "feedback for each" test "$(echo feedback/*)" = 'feedback/adams_11 feedback/baker_LATE_12 feedback/fay_13'
check "it tells where" grep -q 'my_malloc (baker_LATE_12_902_interface.c:' feedback/baker_LATE_12/feedback.txt
check "and has a trace that shows the flaw" gives 0 '16 25 16 34' "" \
    addresses "$(cat feedback/baker_LATE_12/failures/input_2.slab.txt.trace)" ./=bob --as=slab

mark '=bob' --format=gradescope --points=10 --index-points=3 >rows
check "Gradescope's total" row 1 '{"score": 8, "output": "mm.c (CMPSC 473): fail, 4 of 5'
check "a test that passes" row 2 '{"name": "input_2.buddy.txt", "score": 2, "max_score": 2, '
check "one that fails" row 3 '"score": 0, "max_score": 2, "status": "failed", "output": "output line 4'
check "the index needs a pass" row 7 '{"name": "Index", "score": 0, "max_score": 3, "output": "No score*}]}'

rm in/merge
echo 'A 1 M 1' >in/input_2.txt
run_allocator grade '=bob' --traces=in --only-traces --format=autolab --csapp-points=50 \
    --csapp-weight=0 --csapp-rate=1 >rows
check "Autolab, where the search is only a remark" row '$' '{"scores": {"Correctness": 2, "Performance": 50}}'
check "which is made" grep -q "beyond these tests.* as slab: my_malloc" rows
printf 'A 2 M 1\nA 1 F\nB 1 M 1\n' >in/input_3
run_allocator grade '=bob' --traces=in --only-traces --as=slab --time-limit=1 >rows
check "each trace is a test" row 2 'fail         2/3 *input_3: it fails at line 3; *as slab: my_malloc(1) gives 34*Where: my_malloc (mm.c:'

# The second waits in the compiler until the first row has been read.
mkdir slow
mkfifo gate
ln gate same_gate
: >plain
echo "#include \"$scratch/gate\"" >slow/mm.c
first_row_comes_first() {
    local line
    read -r -t 100 line && read -r -t 100 line || line=
    mv plain gate 3>same_gate
    [[ $line == ed* ]] && cat >/dev/null
}
check "rows appear as they are done" first_row_comes_first < <(run_allocator grade ed slow/mm.c)
check "nothing is left behind" test -z "$(ls -A "$TMPDIR")"
