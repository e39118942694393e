#!/bin/bash
# The examples print what the placement rules say that they must.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/lib.sh"

example() {
    ${EMULATOR-} "examples/$1"
}

check four_calls gives 0 "buddy: 8 and 520
slab: 16 and 124" "" example four_calls
check page_frames gives 0 "a frame at 0x1000, and a huge one at 0x400000
three frames below 16 MiB at 0xffd000
free: success
again: double free
a hole: foreign pointer" "" example page_frames
check device_buffer gives 0 "3072 bytes at 0
1200128 bytes at 524288" "" example device_buffer
if [ -x examples/shared_cache ]; then
    check shared_cache gives 0 "served 40000 requests" "" example shared_cache
else
    skip_part "shared_cache needs the heap"
fi
