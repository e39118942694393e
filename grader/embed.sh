#!/bin/sh
# Turns the files that the grader carries within it into C initializers.
#   embed.sh courses COURSE...    a struct course for each of these files
#   embed.sh headers FOLDER       writes the courses' headers into that folder
#   embed.sh files                {name, text} for those headers and the sources of a host
set -eu
here=$(cd "$(dirname "$0")" && pwd)

write_headers() (
    mkdir -p "$1" && cd "$1"
    awk 'FNR == 1 { name = "" } /^@/ { name = substr($0, 2); next } name { print >name }' \
        "$here"/courses/*.course
)

# embed FOLDER FILE...
embed() (
    cd "$1" && shift
    for file; do
        printf '{"%s", (const char[]){%s 0}},\n' "$file" \
            "$(od -An -v -tu1 "$file" | sed 's/[0-9][0-9]*/&,/g')"
    done
)

case $1 in
courses)
    shift
    for file; do
        name=$(basename "$file" .course)
        printf '{.name = "%s",\n%s\n},\n' "$name" "$(sed '/^@/,$d' "$here/courses/$name.course")"
    done
    ;;
headers)
    write_headers "$2"
    ;;
files)
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    write_headers "$scratch/headers"
    cd "$scratch" && embed . headers/*
    cd "$here" && embed . host/*.[ch] host/*.in
    embed ../runner replay/calls.h replay/requests.h replay/libc.h
    ;;
esac
