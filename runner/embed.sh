#!/bin/sh
# Turns the files that run_allocator carries within it into C initializers.
#   embed.sh page    the bytes of viewer/page.html, with its "@include FILE" lines expanded
#   embed.sh host    {name, text} for each file under host/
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
    for file in host/*.[ch] host/*.in host/course/*.h; do
        printf '{"%s", (const char[]){%s 0}},\n' "$file" "$(as_bytes <"$file")"
    done
fi
