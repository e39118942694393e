# shellcheck shell=bash disable=SC2154 # tests/lib.sh sets the variables
# What the tests of the page share, after tests/lib.sh.
BROWSER=$(command -v chromium chromium-browser | head -n 1)
[ -z "${WITHOUT_BROWSER-}" ] || skip "WITHOUT_BROWSER is set"
[ -n "$BROWSER" ] || skip "no chromium"
python3 -c 'int | str' 2>/dev/null || skip "no Python 3.10 or later"

# in_browser FILE: runs those tests, in the scratch folder.
in_browser() (
    top=$(cd "$srcdir" && pwd)
    cd "$scratch" || exit
    BROWSER=$BROWSER RUNNER="${EMULATOR-} '$builddir/run_allocator'" TOP=$top \
        PYTHONPATH=$top/tests/runner/viewer python3 -B "$top/$1" -v
)
