#!/bin/sh
# Prints the bytes of viewer/page.html, with its "@include FILE" lines expanded, as a C initializer.
set -eu
cd "$(dirname "$0")/viewer"

while IFS= read -r line; do
    case $line in
    @include\ *) cat "${line#* }" ;;
    *) printf '%s\n' "$line" ;;
    esac
done <page.html | od -An -v -tu1 | sed 's/[0-9][0-9]*/&,/g'
