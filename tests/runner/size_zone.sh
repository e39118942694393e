#!/bin/bash
# run_allocator size: worked examples, and its refusals.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

# figures TRACE: sets live, room, bounded and usual.
figures() {
    read -r live room bounded usual < <(replay "$1" size | awk '{ printf "%s ", $NF }')
}

within() {
    [ "$1" -ge "$2" ] && [ "$1" -le "$3" ]
}

# 112 + 16 bytes; the freed 112 cannot hold 200, which takes 208 more; 50 fits in them.
figures 'a 0 100\na 1 1\nf 0\na 2 200\na 3 50\n'
check 'the most that is live' test "$live" = 251
check 'a hole counts as room' test "$room" = 336
check 'a tiny zone is mostly table' within "$bounded" $((336 + 512)) 2048
check 'small zones are alike' test "$usual" = "$bounded"

figures 'a 0 100\nr 0 5000\nr 0 10\na 1 4980\n'
check 'a block grows and shrinks where it is' test "$room" = 5008

figures 'A 1000 M 4000\nA 1 F\n'
check 'an M/F trace' test "$room" = 4000000
check "a large zone's table is 2 to 3%" within "$bounded" 4080000 4120000
check 'the default has spares too' within "$usual" $((bounded + 1)) $((bounded + 50000))

check 'no room' gives 1 '' ':2: no room for 9000 bytes in 8192: raise --memory-size' \
    replay 'a 0 1\na 1 9000\n' size --memory-size=8K
check 'no block' gives 1 '' 'allocates nothing' replay '' size
check 'a bad line' gives 1 '' ':2:' replay 'a 0 1\na 1 many\n' size
check 'no file' gives 2 '' 'name one FILE' run_allocator size
check 'two files' gives 2 '' 'name one FILE' run_allocator size one two
check 'an option of others' gives 2 '' 'size does not use --fit' run_allocator size - --fit=best
