# shellcheck shell=bash
# What the tests of users' allocators share. They compile, and run what they have compiled.
# shellcheck source=tests/lib.sh
. "$(dirname "${BASH_SOURCE[0]}")/../lib.sh"

if [ -n "${EMULATOR-}" ] || ! is_64_bit || ! hash cc nm readelf addr2line 2>/dev/null; then
    skip "this needs a native 64-bit build, cc and binutils"
fi
unset CC CFLAGS
# shellcheck disable=SC2034 # for those who source this
allocators=$srcdir/tests/grader/allocators
export TMPDIR=$scratch/tmp
mkdir "$TMPDIR"

# with FLAGS ARGUMENT...
with() {
    CFLAGS=$1 run_allocator "${@:2}"
}

# tells STATUS PATTERN ARGUMENT...: of `test` on the file $trace, or `short`. The pattern is for all
# its output, which stays in the file `said`.
tells() {
    run_allocator test "${@:3}" "${trace-short}" >said 2>&1
    [ $? -eq "$1" ] && [[ $(cat said) == *$2* ]] && return
    cat said
    return 1
}

has_32_bits() {
    echo 'int main(void) { return 0; }' | cc -m32 -xc - -o "$scratch/narrow" 2>/dev/null &&
        "$scratch/narrow"
}
