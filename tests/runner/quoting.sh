#!/bin/bash
# However a file is named, JSON, CSV, the table and the page are valid UTF-8, and it stays text.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

cd "$scratch" || exit
export LC_ALL=C

# has TEXT ARGUMENT...
has() {
    run_allocator "${@:2}" | grep -qF -- "$1"
}

# By RFC 3629. Each byte of a form that is not valid comes out as that character of Latin-1.
while read -r what given wanted; do
    name=x$(printf '%b' "$given")y
    wanted=x$(printf '%b' "$wanted")y
    echo 'a 1 1' >"$name"
    for format in json csv table; do
        check "$what in $format" has "$wanted" compare "$name" --policies=bump --format=$format
    done
    run_allocator bump "$name" --html=page >/dev/null
    check "$what in the page" grep -qF "$wanted" page
done <<'END'
valid \xe0\xa0\x80\xed\x9f\xbf\xf0\x90\x80\x80\xf4\x8f\xbf\xbf \xe0\xa0\x80\xed\x9f\xbf\xf0\x90\x80\x80\xf4\x8f\xbf\xbf
latin-1 \xe9 \xc3\xa9
surrogate \xed\xa0\xa0 \xc3\xad\xc2\xa0\xc2\xa0
overlong \xc0\xaf \xc3\x80\xc2\xaf
too-high \xf4\xa0\xa0\xa0 \xc3\xb4\xc2\xa0\xc2\xa0\xc2\xa0
cut-short \xe2\xa0 \xc3\xa2\xc2\xa0
END

name=$'x\xe0\x80\xaf\xf0\x8f\xbf\xbf\e[2J\n'
echo 'a 1 1' >"$name"
check "longer overlong forms, and controls, in JSON" \
    has '"xà\u0080¯ð\u008f¿¿\u001b[2J\u000a"' compare "$name" --policies=bump --format=json
check "and in the table" has 'xà?¯ð?¿¿?[2J?' compare "$name" --policies=bump
