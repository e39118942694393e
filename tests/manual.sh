#!/bin/bash
# The examples in the README and on the manual's first page print what they are said to.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/lib.sh"

[ -z "${WITHOUT_COMPILER-}${EMULATOR-}" ] || skip "WITHOUT_COMPILER is set, or the build is not native"
[ -f .libs/libbuddyslab.a ] || skip "there is no static library"
top=$(cd "$srcdir" && pwd)
ln -s "$top"/{inputs,expected,include} "$builddir"/{run_allocator,.libs} "$scratch"
flags=$(sed -n 's/^CFLAGS = //p' Makefile)

# A program must be compiled as the library was.
cc() {
    # shellcheck disable=SC2086 # several words
    command ${CC-cc} $flags -Wall -Werror "$@"
}

# Each indented "$ COMMAND" of a page, with the indented lines after it.
transcript() {
    awk '/^    \$ / { is_shown = 1 } !/^    / { is_shown = 0 } is_shown { print substr($0, 5) }' "$1"
}

# The same from running those commands, with the page's C program as demo.c.
perform() (
    cd "$scratch" || exit
    awk '/^```/ { is_code = /^```c$/; next } is_code' "$1" >demo.c
    transcript "$1" | sed -n 's/^\$ //p' | while IFS= read -r command; do
        echo "\$ $command"
        eval "$command" 2>stderr </dev/null || echo "(status $?)"
        cat stderr
    done
)

without_pointers() {
    sed 's/0x[0-9a-f]*/POINTER/'
}

# The numbers above a picture of the region stand over the bars that they name.
is_to_scale() {
    awk '/^    \|/ {
        count = split(above, numbers, " "); pictures++
        for (at = 1; at <= count; at++) {
            column = 5 + 64 * numbers[at] / numbers[count]
            wrong += substr($0, column, 1) != "|" || substr(above, column) + 0 != numbers[at]
        }
    } { above = $0 } END { exit wrong || !pictures }' "$1"
}

# A page's links to the project's own files.
links() {
    grep -o '](\([^):#]*\)[#)]' "$1" | sed 's/^](//; s/.$//' | grep .
}

check "the pictures" is_to_scale "$top/docs/buddy-and-slab.md"
for page in "$top/README.md" "$top/docs/buddy-and-slab.md"; do
    check "$page compiles a program" grep -q '^\$ cc ' <(transcript "$page")
    check "$page" diff <(transcript "$page" | without_pointers) <(perform "$page" | without_pointers)
    for link in $(links "$page"); do
        check "$page links to $link" test -e "$(dirname "$page")/$link"
    done
done
