#!/bin/sh
# Turns the files that run_allocator carries within it into C initializers.
#   embed.sh page    the bytes of viewer/page.html, with its "@include FILE" lines expanded
#   embed.sh host    {name, text} for each file that a user's allocator is built with
set -eu
cd "$(dirname "$0")"

as_bytes() {
    od -An -v -tu1 | sed 's/[0-9][0-9]*/&,/g'
}

if [ "$1" = page ]; then
    while IFS= read -r line; do
        case $line in
        @include\ *) cat "viewer/${line#* }" ;;
        *) printf '%s\n' "$line" ;;
        esac
    done <viewer/page.html | as_bytes
else
    cd ..
    for file in grader/host/*.[ch] grader/host/*.in grader/courses/headers/*.h \
        runner/replay/calls.h runner/replay/requests.h runner/replay/libc.h; do
        printf '{"%s", (const char[]){%s 0}},\n' "${file#*/}" "$(as_bytes <"$file")"
    done
fi
