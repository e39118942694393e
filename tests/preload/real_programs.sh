#!/bin/bash
# Programs from Debian give the same results with our malloc as without. `quick` runs a subset.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

library=$PWD/.libs/libbuddyslab-malloc.so
srcdir=$(cd "$srcdir" && pwd)
python=/usr/bin/python3
declare -a run

case_gcc() {
    "${run[@]}" gcc -O2 -D_GNU_SOURCE -I"$srcdir/include" -I"$srcdir/lib" -o built \
        "$srcdir"/lib/core/*.c "$srcdir/examples/page_frames.c" && ./built && cksum built
}

case_gxx() {
    "${run[@]}" g++ -O1 -S -o - "$srcdir/bench/programs/templates.cc" | cksum
}

case_git() {
    export GIT_{AUTHOR,COMMITTER}_{NAME=test,EMAIL=test@example.org,DATE='2020-01-01T00:00Z'}
    cp -r "$srcdir/include" "$scratch/lines" .
    "${run[@]}" sh -ec 'git init -q; git add .; git commit -qm one; sed -i s/12/x/ lines
        git commit -qam two; git gc -q --aggressive; git fsck; git log -p' | cksum
}

case_sort() {
    "${run[@]}" sort --parallel=2 "$scratch/lines" | cksum
}

case_xz() {
    "${run[@]}" xz -T2 -3 --block-size=200K <"$scratch/lines" | tee packed | "${run[@]}" xz -dT2 | cksum
    cksum packed
}

case_sqlite3() {
    "${run[@]}" sqlite3 :memory: <"$srcdir/bench/programs/tables.sql"
}

case_python3() {
    PYTHONMALLOC=malloc "${run[@]}" "$python" -m test -j2 "${python_tests[@]}" >log
    grep -E '^(All [0-9]+ tests OK|Tests result|Result)' log | tee summary
    grep -q SUCCESS summary || { tail -n 40 log >&2 && false; }
}

case_redis() {
    local port
    port=$("$python" -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
    "${run[@]}" redis-server --bind 127.0.0.1 --port "$port" --save '' --dir . \
        --enable-debug-command local >log &
    local server=$! cli=(redis-cli -h 127.0.0.1 -p "$port")
    for _ in {1..100}; do
        "${cli[@]}" ping >/dev/null 2>&1 && break
        sleep 0.1
    done
    "${cli[@]}" debug populate 100000
    redis-benchmark -h 127.0.0.1 -p "$port" -q -n 50000 -P 16 -t set,incr,lpush,sadd,hset >load &
    "${cli[@]}" bgsave
    wait $!
    for _ in {1..300}; do
        "${cli[@]}" info persistence | grep -q 'rdb_bgsave_in_progress:0' && break
        sleep 0.1
    done
    "${cli[@]}" llen mylist
    "${cli[@]}" dbsize
    # Debian links redis with jemalloc, so make sure that the preloaded malloc holds the data.
    local resident
    resident=$("${cli[@]}" info memory | tr -d '\r' | sed -n 's/^allocator_allocated://p')
    kill "$server"
    wait "$server" && redis-check-rdb dump.rdb | grep -o 'RDB looks OK' &&
        { [ "${#run[@]}" -eq 1 ] || [ "$resident" -lt 2000000 ]; }
}

case_stress_ng() {
    "${run[@]}" stress-ng --malloc 2 --malloc-pthreads 3 --malloc-max 4096 --malloc-ops 300000 \
        --verify --timeout 60 2>&1 | grep -o ' successful run'
}

# run_case NAME FOLDER [VARIABLE=VALUE]
run_case() (
    set -o pipefail
    run=(env "${@:3}")
    mkdir "$scratch/$1.$2" && cd "$scratch/$1.$2" && "case_$1" >../"$1.$2.out"
)

same_results() {
    run_case "$1" plain && run_case "$1" ours LD_PRELOAD="$library" &&
        [ -s "$scratch/$1.plain.out" ] && diff "$scratch/$1".{plain,ours}.out
}

python_tests=(test_dict test_list test_json test_bytes)
cases=(gcc git sort xz sqlite3 python3)
if [ "${1-}" != quick ]; then
    python_tests+=(test_set test_unicode test_re test_pickle test_threading test_thread test_fork1
        test_gc test_array test_deque test_itertools test_collections test_struct test_long test_zlib
        test_lzma test_bz2 test_decimal test_queue test_mmap test_ctypes test_hashlib test_weakref
        test_memoryio test_ast test_xml_etree test_heapq test_sort test_tuple)
    cases+=(gxx redis stress_ng)
fi

seq 400000 | awk '{ print $1 * 7919 % 100003, $1 }' >"$scratch/lines"
check "our malloc is the one running" gives 0 "" slabinfo \
    env BUDDYSLAB_STATS=1 LD_PRELOAD="$library" sort /dev/null
for name in "${cases[@]}"; do
    echo "$name"
    check "$name" same_results "$name"
done
