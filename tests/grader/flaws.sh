#!/bin/bash
# run_allocator test: each kind of sound allocator passes, and each planted flaw is found and shrunk.
# shellcheck source=tests/grader/guests.sh
. "$(dirname "$0")/guests.sh"

[ -z "${WITHOUT_COMPILER-}" ] || skip "WITHOUT_COMPILER is set"

# passes FILE FLAGS OPTION TITLE: the whole search, which no clock cuts short.
passes() {
    with "$2" test "$allocators/$1" ${3:+"$3"} >"$scratch/out" &&
        [[ $(cat "$scratch/out") == *"("$4*"nothing found in "[1-9][0-9][0-9]" traces"* ]] && return
    cat "$scratch/out"
    return 1
}

while IFS='|' read -r file flags option title; do
    check "$file $flags $option is sound" passes "$file" "$flags" "$option" "$title"
done <<'END'
four_calls.c||--min-chunk=64|CMPSC 473, as buddy*CMPSC 473, as slab
four_calls.c|-DYEAR=2022|--as=slab|CMPSC 473 of 2022, as slab
four_calls.c|-DYEAR=2020|--as=buddy|CMPSC 473 up to 2020
csapp.c|-DFLAW=PRINTS||CS:APP malloc lab)
segregated.c|||newest 15-213
newest.c|-DPENN_STATE||newest 15-213 or Penn State
cs107.c|||Stanford CS107
classes.c|||a real malloc
END

# ends_so STATUS MESSAGE: the saved program, built by the saved script.
ends_so() {
    sh "$scratch/saved/build.sh" || return
    (ulimit -c 0 && "$scratch/saved/repro" || exit) >"$scratch/said" 2>&1
    local status=$?
    [ "$status" -eq "$1" ] && [[ $(cat "$scratch/said") == *$2* ]] && return
    echo "repro gave status $status" && cat "$scratch/said" && false
}

# reproduces MESSAGE: it aborts with that, or with none crashes. Without the flaw it runs to its end.
reproduces() {
    if [ -n "$1" ]; then
        ends_so $((128 + $(kill -l ABRT))) "repro: $1" || return
    else
        ends_so $((128 + $(kill -l SEGV))) "" || return
    fi
    sed -i 's/-DFLAW=[A-Z_]*//' "$scratch/saved/build.sh"
    ends_so 0 ""
}

# finds FILE FLAW OPTION LINES MESSAGE: in at most LINES lines, which are a valid trace.
finds() {
    rm -rf "$scratch/saved"
    with "-DFLAW=$2" test "$allocators/$1" ${3:+"$3"} --save="$scratch/saved" >"$scratch/trace" 2>"$scratch/err"
    [ $? -eq 1 ] && [ "$(wc -l <"$scratch/trace")" -le "$4" ] && [[ $(cat "$scratch/err") == *$5*Rule:* ]] &&
        [ -s "$scratch/trace" ] && [ -z "$(run_allocator buddy "$scratch/trace" 2>&1 >/dev/null)" ] && return
    cat "$scratch/trace" "$scratch/err"
    return 1
}

while IFS='|' read -r file flaw option lines message saved; do
    check "$file $option $flaw" finds "$file" "$flaw" "$option" "$lines" "$message"
    check "the saved program for $flaw" reproduces "$saved"
done <<'END'
four_calls.c|MISALIGNMENT||1|my_malloc(1) gives 9; the rules give 8|the rules put the last block at offset 8
four_calls.c|NO_MERGING||3|the rules give 8*needs a block of|the rules put the last block
four_calls.c|WRONG_BUCKET||6|the smallest free size that fits|the rules put the last block
four_calls.c|SCRIBBLES||4|was overwritten while it was live*That byte was written*in take_chunk (four_calls.c:|a live block was overwritten
four_calls.c|RECURSION||4|its stack overflowed*in descend|
four_calls.c|WRONG_SLOT|--as=slab|3|is the lowest free one|the rules put the last block
four_calls.c|KEEPS_SLABS|--as=slab|3|has no partial slab|the rules put the last block
csapp.c|OVERLAP||6|overlaps a live block|the block overlaps
csapp.c|LOST_BYTES||2|lost its contents in realloc*was not copied*in resize (first_fit.h:|realloc lost the contents
mit.c|SCRIBBLES||3|Line 3: *overwritten*during line 3:*in give (first_fit.h:*called from my_free|a live block was overwritten
csapp.c|STALE_GLOBAL||6|on its second run|
csapp.c|HANG||4|mm_free(*) did not return*in on_merge (flaw.h:*called from mm_free (csapp.c:|a call did not return
newest.c|MISALIGNMENT||2|is not aligned to 16|the block is not aligned
newest.c|UNSOUND||6|its own mm_checkheap*two free neighbours|its own checker
mit.c|GIVES_UP||1|my_malloc of 5001 bytes gives NULL*ran these lines:*take (first_fit.h:|the last request gave NULL
mit.c|EXIT||4|ended the program, with status 0*in on_merge*heap is broken|the allocator ended the program
real.c|CRASH||4|free(*) crashed: *null pointer*in on_merge (flaw.h:|
real.c|DIRTY_CALLOC||3|is not all zeros after calloc|calloc's block is not all zeros
real.c|CALLOC_WRAPS||1|the product wraps round|calloc's product wraps
real.c|SIZE_WRAPS||1|gives a block, and not NULL|no block can be that large
real.c|NEVER_REUSES||3|gives NULL, though a block of that size was just freed|the last request gave NULL
END

# remarks FILE FLAW MESSAGE: its course would never try that, so it passes.
remarks() {
    with "-DFLAW=$2" test "$allocators/$1" >"$scratch/out" && [[ $(cat "$scratch/out") == *Remark*$3* ]] && return
    cat "$scratch/out"
    return 1
}
check "a lab that writes past its heap" remarks mit.c STRAYS "outside its heap*in take (first_fit.h:"
check "a lab that ignores mem_sbrk's refusal" remarks later.c IGNORES_REFUSAL "when memory runs out"

check "a lab that never merges is told so" grep -q "not to merge" \
    <(with -DFLAW=NO_MERGING test "$allocators/mit.c")

seq -f 'r 1 %g' 100 100 30000 >"$scratch/growth"
check "and fails once that costs it the heap" grep -q "gives NULL.*mem_sbrk had refused" \
    <(with -DFLAW=NO_MERGING test "$allocators/mit.c" "$scratch/growth" --memory-size=1M 2>&1)
check "a bad trace is not the allocator's fault" gives 1 "" "<stdin>:3: A 1 is freed twice" \
    run_allocator test "$allocators/mit.c" - <<<$'A 1 M 1\nA 1 F\nA 1 F'
check "one slab order can be insisted on" gives 1 $'A 4 M 1\nA 1 F 0\nA 3 F 0\nB 1 M 1' "the rules give 528" \
    run_allocator test "$allocators/four_calls.c" - --as=slab --objects-per-slab=2 --slab-order=recent \
    <<<$'A 4 M 1\nA 1 F\nA 3 F\nB 1 M 1'
