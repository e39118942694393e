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
    shows "first: $escaped 1 is allocated at 8.|1$escaped 1 M 504|512;1024|98.4%"
check "no script ran" shows "injected: false"
check "zoom" shows "zoom: 1024 512 1024"
check "the region is drawn" shows "drawn: true"
check "nothing is fetched" test "$(grep -cE 'src=|href=|url\(' "$scratch/page.html")" -eq 0

visit 'A 6 M 8\nA 1 F\nA 5 F' slab --objects-per-slab=2 --memory-size=2K
check "slabs and their lists" shows "end: step 8 of 8|16 B slots at 10241/2 · partial #1;16 B slots at 01/2 · partial #2;16 B slots at 5122/2 · full|1536"

visit 'A 2 M 600\nB 1 M 100\nA 2 F' buddy --memory-size=4K --header-size=32
check "the tree" shows "tree: A 1: 1 KiB at 0;free: 1 KiB at 1024;B 1: 512 B at 2048;free: 512 B at 2560;free: 1 KiB at 3072|free: 1 KiB at 1024"
check "header and padding" shows "parts: header 32,live 600,padding 392"
check "a block over several rows has one label" shows "labels: A 1,B 1"
check "the rows stay" shows "steady: true"

visit 'A 2 M 500\nA 1 F' slab --objects-per-slab=2 --header-size=32
check "a slab's tail" grep -qE '^parts: header 32,[a-z]+ 1064,tail 952$' "$scratch/seen"

# Blocks of 312 share the bin from 288 to 312, and the one freed last heads it.
visit 'a 1 304\na 2 304\na 3 304\na 4 304\na 5 8\nf 1\nf 3' segregated --memory-size=8K
check "segregated's bins" shows "buckets: bin;288–312;×2;624 0;nursery;1.977 KiB;×1;1272;top;4.781 KiB;×1;3296"

visit "A 60000 M 24\n$(seq -f 'A %g F' 40000)" segregated
check "ten steps at once" shows "eleventh: step 11 of 100,000"
check "a hundred thousand steps" grep -q "^end: step 100,000 of 100,000" "$scratch/seen"
