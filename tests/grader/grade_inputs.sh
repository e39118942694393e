#!/bin/bash
# What grade makes of a teacher's folders, exports and archives. No allocator is built here.
# shellcheck source=tests/grader/guests.sh
. "$(dirname "$0")/guests.sh"

cd "$scratch" || exit
mkdir nobody in want

check "JSON" gives 0 '[{"path": "nobody", "allocator": null, "kind": null, "verdict": "unknown", "utilization": null, "score": null, "rule": null, "detail": "It holds no C file.", "trace": null, "remarks": null, "submission": "nobody", "files": [], "guesses": [], "source_lines": [], "explanation": "It holds no C file.\u000a", "csapp_score": null, "score_reason": "No score for memory and speed, as that needs a pass in every test."}]' "" \
    run_allocator grade nobody --format=json
check "the table" gives 0 'path    allocator    verdict  utilization  score  rule broken, or remarks
nobody               unknown            -      -  It holds no C file.' "" run_allocator grade nobody

# values KEY ARGUMENT...: each text that this key has in the JSON, on one line.
values() {
    run_allocator grade "${@:2}" --format=json | grep -o "\"$1\": \"[^\"]*" | cut -d'"' -f4 | paste -sd' '
    return "${PIPESTATUS[0]}"
}
names() {
    values name nobody --traces=in "$@"
}

printf 'Exercise 2\r\nname,count,op,size\r\nA,1,M,1\r\n' | iconv -t UTF-16 >in/b.csv
echo 'A 1 M 1' | tee in/input_2 in/input_10 >in/.hidden
printf 'A trace is like\nA 1 M 1\nand has as many\nlines as you like.\n' | tee in/README.md >in/notes.txt
check "a trace is known by its content" gives 0 'b.csv input_2 input_10' 'notes.txt is not a trace' \
    names --only-traces
rm in/notes.txt in/b.csv

echo 'Start of first Chunk A is: 8' |
    tee want/{result-0-input_2,result-1-input_2.txt,input_10.SLAB.txt,README} >want/.DS_Store
all='input_10.SLAB.txt result-0-input_2 result-1-input_2.txt'
check "files pair by name" gives 0 "$all" "" names --expected=want
check "--as counts one type" gives 0 'result-0-input_2' "" names --expected=want --as=buddy
echo 'Welcome!' >want/input_2.buddy.txt
: >want/input_10.buddy.txt
check "files that nobody can pass" gives 0 'input_2.buddy.txt input_10.buddy.txt result-0-input_2' \
    'input_2.buddy.txt:1: warning: no allocator prints*input_10.buddy.txt is empty' \
    names --expected=want --as=buddy
rm want/*.buddy.txt
cp -r in both && cp want/* both
check "one folder may hold both" gives 0 "$all" "" values name nobody --traces=both --expected=./both/

# refused_with FILE TEXT MESSAGE
refused_with() {
    printf '%b' "$2" >"$1"
    gives 1 "" "$3" run_allocator grade nobody --traces=in --expected=want && rm "$1"
}
check "an expected file alone" refused_with want/result-0-input_3 '' 'input_3 pairs with no trace*NAME.buddy'
check "one with no type" refused_with want/input_2.out '' 'input_2.out pairs with no trace'
check "a trace alone" refused_with in/input_3 'A 1 M 1' 'input_3 pairs with no expected file'
mv in/input_10 in/input_10.a
check "two partners" refused_with in/input_10.b 'A 1 M 1' 'pairs with both'
rm in/input_10.a
check "a mistake in a trace" refused_with in/input_10 'A 1 M 1\nA 1 X' 'input_10:2: unknown operation'
check "one that only a replay shows" refused_with in/input_10 'A 1 M 1\nA 1 F\nA 1 F' 'freed twice'
check "a folder with no trace" gives 1 "" 'holds no trace' run_allocator grade nobody --traces=nobody

check "Autolab gets a score of 0" gives 0 'nobody: unknown, 0 of 1 tests passed.
It holds no C file.

{"scores": {"Correctness": 0}}' "" run_allocator grade nobody --traces=in --only-traces --format=autolab
check "and Gradescope every test" grep -qF '{"name": "input_2", "score": 0, "max_score": 1, "status": "failed", "output": "not run: It holds' \
    <(run_allocator grade nobody --traces=in --only-traces --format=gradescope)
check "a service takes one submission" gives 2 "" 'there are 2' run_allocator grade in want --format=autolab

mkdir -p gradescope/submission_{1,2} gradescope/__MACOSX canvas class/{ann,bob}/p2 blackboard
touch gradescope/submission_metadata.yml canvas/{ann_1_10_a.tar,ann_1_11_b.pdf,bob_2_12_c.tar,cy_3_13_d.pdf}
mkdir -p moodle/{'Ann Lee_7','Bob Ng_8'}_assignsubmission_file_ 'moodle/Bob Ng_8_assignsubmission_onlinetext_'
touch blackboard/P2_{ann,bob}_attempt_2026-01-02-03-04-05{.txt,_work.tar}
tar -czf export.tar.gz gradescope
students() {
    values submission "$@"
}
check "Gradescope's export" gives 0 'submission_1 submission_2' 'yml is no student' students gradescope/*
check "as one archive" gives 0 'submission_1 submission_2' "" students export.tar.gz
check "whose path stays as given" gives 0 'export.tar.gz export.tar.gz' "" values path export.tar.gz
check "Canvas's files" gives 0 'ann_1 bob_2 cy_3' "" students canvas/*
check "or its folder" gives 0 'ann_1 bob_2 cy_3' "" students canvas
check "Moodle's" gives 0 'Ann Lee_7 Bob Ng_8' "" students moodle
check "Blackboard's" gives 0 'P2_ann P2_bob' "" students blackboard
check "names are told apart" gives 0 'ann-p2 bob-p2 bob-p2-2' "" students class/*/p2 class/bob/p2/

save() {
    run_allocator grade class/* --save=class/feedback >/dev/null
}
save
check "feedback is replaced, and is no student" gives 0 "" 'feedback is no student' save
echo 'See me.' >>class/feedback/ann/feedback.txt
check "unless the teacher has added to it" gives 1 "" 'will not replace class/feedback/ann/feedback.txt' save
check "which then stays" grep -q 'See me' class/feedback/ann/feedback.txt

# refused ARCHIVE PATTERN
refused() {
    # shellcheck disable=SC2053 # the pattern is meant as one
    [[ $(values detail "$1") == *$2* ]] || { values detail "$1" && false; }
}
mkdir work
echo 'outside' >secret.c
tar -cPf up.tar -C work ../secret.c
tar -cPf root.tar "$scratch/secret.c"
check "a path that climbs" refused up.tar 'leads outside it: ../secret.c'
check "a path from the root" refused root.tar 'leads outside it'
ln -s "$scratch/secret.c" work/mm.c
mkfifo work/pipe.c
tar -cf link.tar work
check "a link that leads outside is dropped" refused link.tar 'no C file'
truncate -s 513M work/large
tar -cSf large.tar work
check "too large" refused large.tar 'more than the limit of 512 MiB'
yes nobody | head -n 50001 | tar -czf many.tgz -T -
check "too many files" refused many.tgz 'more than the limit of 50000 files'
head -c 100 export.tar.gz >cut.tar.gz
check "damaged" refused cut.tar.gz 'tar cannot unpack it'
if command -v zip >/dev/null && command -v unzip >/dev/null; then
    zip -qr 'a[1].zip' gradescope
    zip -qr -P word locked.zip gradescope
    check "a zip" gives 0 'submission_1 submission_2' "" students 'a[1].zip'
    check "a locked one" refused locked.zip 'locked with a password'
else
    skip_part "zip archives need zip and unzip"
fi
run_allocator grade export.tar.gz large.tar link.tar | true
check "nothing is left behind, though the reader left" test -z "$(ls -A "$TMPDIR")"
