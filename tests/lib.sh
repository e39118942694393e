# shellcheck shell=bash
# What the script tests share. They run at the top of the build tree.
set -u
srcdir=${srcdir:-$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)}
builddir=$PWD
scratch=$(mktemp -d)
passed=0
failed=0
skipped=0

finish() {
    local status=$?
    rm -rf "$scratch"
    [ "$status" -ne 77 ] || [ "$failed" -gt 0 ] || exit 77
    echo "$passed passed, $failed failed, $skipped skipped"
    exit $((status != 0 || failed > 0 || passed == 0))
}
trap finish EXIT

# skip REASON: none of the test can be run here.
skip() {
    echo "skipped: $*"
    exit 77
}

# skip_part REASON: some checks cannot be made here, and the rest go on.
skip_part() {
    skipped=$((skipped + 1))
    echo "SKIPPED: $*"
}

run_allocator() {
    ${EMULATOR-} "$builddir/run_allocator" "$@"
}

# check DESCRIPTION COMMAND...
check() {
    if [ $# -ge 2 ] && "${@:2}"; then
        passed=$((passed + 1))
    else
        failed=$((failed + 1))
        echo "FAILED: $1"
    fi
}

# gives STATUS STDOUT STDERR COMMAND...: stdout is exact; stderr is a pattern, or empty for none.
gives() {
    "${@:4}" >"$scratch/out" 2>"$scratch/err"
    local status=$? out err
    out=$(cat "$scratch/out")
    err=$(cat "$scratch/err")
    # shellcheck disable=SC2053 # the pattern is meant as one
    [ "$status" -eq "$1" ] && [ "$out" = "$2" ] && [[ $err == ${3:+*$3*} ]] && return
    printf 'status %s\n--- stdout\n%s\n--- stderr\n%s\n' "$status" "$out" "$err"
    return 1
}

# replay TEXT [POLICY [OPTION...]]: TEXT, with its backslash escapes, on standard input.
replay() {
    printf '%b' "$1" | run_allocator "${2-buddy}" - "${@:3}"
}

# The same, with only the last word of each result, on one line.
addresses() {
    replay "$@" | awk '{ printf "%s%s", (NR > 1 ? " " : ""), $NF }'
    return "${PIPESTATUS[0]}"
}

to_full_disk() {
    "$@" >/dev/full
}

# Whether the build is for musl, while the system's own programs need glibc.
is_musl() {
    grep -qa ld-musl "$builddir/run_allocator"
}

# Whether run_allocator was built for 64 bits: its ELF class says so.
is_64_bit() {
    [ "$(od -An -j4 -N1 -tu1 run_allocator)" -eq 2 ]
}
