# shellcheck shell=bash disable=SC2154,SC2034 # .ci/run sets and uses the variables
# The step for the debugging switches. It uses what step_test has built.
debug_steps=(sound_programs)
packages+=(golang-go) # with its pprof, `make check` reads the profiles too

# unmoved COMMAND...: it says the same, and succeeds, with all three switches on.
unmoved() {
    "$@" >"$work/plain" 2>&1
    BUDDYSLAB_DEBUG=1 BUDDYSLAB_FENCE=20 BUDDYSLAB_FENCE_SIDE=either BUDDYSLAB_PROFILE=$work/heap \
        LD_PRELOAD=$top/.libs/libbuddyslab-malloc.so \
        "$@" >"$work/watched" 2>&1 || echo "status $?" >>"$work/watched"
    diff -a "$work"/{plain,watched}
}

# Valgrind finds no leak in these.
step_sound_programs() {
    PYTHONMALLOC=malloc unmoved /usr/bin/python3 -c \
        'import decimal, json, multiprocessing as m; print(m.Pool(2).map(json.dumps, [[1], {}]))'
    unmoved sqlite3 :memory: 'select count(*) from generate_series(1, 10000) group by value % 7'
    unmoved xz -T2 -1 --block-size=4K -c README.md
    unmoved clang-format lib/heap/calls/heap.c
    # shellcheck disable=SC2016 # for the inner shell
    unmoved bash -c 'echo "$(echo one | cat)"'
}
