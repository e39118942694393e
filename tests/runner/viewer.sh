#!/bin/bash
# The page that --html writes, in headless Chromium.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

browser=$(command -v chromium chromium-browser | head -n 1)
if [ -z "$browser" ] || [ -n "${WITHOUT_BROWSER-}" ]; then
    skip "no chromium, or WITHOUT_BROWSER is set"
fi
flags=(--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync --user-data-dir="$scratch/profile" --window-size='1400,800')
[ "$(id -u)" -ne 0 ] || flags+=(--no-sandbox)

# visit TEXT POLICY [OPTION...]
visit() {
    replay "$@" --html="$scratch/page.html" >/dev/null
    echo "<script>$(cat "$srcdir/tests/runner/viewer_driver.js")</script>" >>"$scratch/page.html"
    timeout 120 "$browser" "${flags[@]}" --dump-dom "file://$scratch/page.html" >"$scratch/seen" 2>/dev/null
}

shows() {
    grep -qxF "$1" "$scratch/seen" || { head -c 1500 "$scratch/seen" && false; }
}

name='</script><script>injected=true</script>'
visit "$name 1 M 504\nB 1 M 100\nB 1 F" buddy --memory-size=2K
escaped=${name//</\&lt\;}
escaped=${escaped//>/\&gt\;}
check "the empty region" shows "home: step 0 of 3|11;2 KiB;×1;0"
check "a split, and a name that stays text" \
    shows "first: $escaped is allocated at 8.|1$escaped 1 M 504|512;1024|98.4%"
check "no script ran" shows "injected: false"
check "zoom" shows "zoom: 1024 512 1024"
check "the region is drawn" shows "drawn: true"
check "nothing is fetched" test "$(grep -cE 'src=|href=|url\(' "$scratch/page.html")" -eq 0

visit 'A 6 M 8\nA 1 F\nA 5 F' slab --objects-per-slab=2 --memory-size=2K
check "slabs and their lists" shows "end: step 8 of 8|16 B slots at 10241/2 · partial #1;16 B slots at 01/2 · partial #2;16 B slots at 5122/2 · full|1536"

visit "A 60000 M 24\n$(seq -f 'A %g F' 40000)" segregated
check "ten steps at once" shows "eleventh: step 11 of 100,000"
check "a hundred thousand steps" grep -q "^end: step 100,000 of 100,000" "$scratch/seen"
