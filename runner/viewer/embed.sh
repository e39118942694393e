#!/bin/sh
# Prints page.html, with its "@include FILE" lines expanded, as the bytes of a C initializer.
set -eu
cd "$(dirname "$0")"
while IFS= read -r line; do
    case $line in
    @include\ *) cat "${line#* }" ;;
    *) printf '%s\n' "$line" ;;
    esac
done <page.html | od -An -v -tu1 | sed 's/[0-9][0-9]*/&,/g'
