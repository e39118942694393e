# shellcheck shell=bash disable=SC2154,SC2034,SC2164 # .ci/run has the variables and set -e
# The steps for run_allocator.
runner_steps=(arrows outside_data fuzz posix macos)
includes+=('-DPKGLIBDIR=""' -Irunner -Igrader -I"$scratch" -idirafter "$scratch/headers")
packages+=(lib32gcc-12-dev libc6-dev-i386 time) # cc -m32; gcc-multilib would evict the cross compilers
packages+=(zip unzip)
# The tests that compile allocators are slow and the same in every build, as the page's is.
export WITHOUT_COMPILER=${WITHOUT_BROWSER-}
sh runner/embed.sh >"$scratch/viewer.inc"
sh grader/embed.sh courses grader/courses/*.course >"$scratch/courses.inc"
sh grader/embed.sh files >"$scratch/carried.inc"
sh grader/embed.sh headers "$scratch/headers"

# The layers use each other one way. The check must catch a wrong include and a wrong call too.
step_arrows() {
    .ci/arrows.py
    cp -a include lib runner grader "$work"
    cd "$work"
    echo '#include "hunt/judge.h"' >runner/trace/wrong.h
    echo 'int command_run(void); int wrong(void) { return command_run(); }' >lib/core/wrong.c
    cc -c lib/core/wrong.c -o lib/core/wrong.o
    "$top/.ci/arrows.py" >said && return 1
    grep -q '^runner/trace/wrong.h includes hunt/judge.h' said
    grep -q '^lib/core/wrong.c needs command_run' said
}

# Course data that we may test on but not ship.
step_outside_data() {
    local data=$top/../shared input policy
    if [ ! -d "$data/conformance" ]; then
        echo "SKIPPED: the courses' data is not here, so nothing was checked against it"
        return
    fi
    for input in "$data"/conformance/inputs/*.txt; do
        for policy in buddy slab; do
            ./run_allocator "$policy" "$input" |
                cmp - "$data/conformance/expected/$(basename "$input" .txt).$policy.txt"
        done
    done
    for policy in buddy slab bump implicit explicit binned bucket segregated zone heap libc; do
        printf '%s\0' "$data"/traces/*/* | quietly xargs -0 -P "$jobs" -I{} \
            sh -c "./run_allocator $policy '{}' --check >/dev/null"
    done
    ./run_allocator compare "$data"/traces/mit6172/* --policies=segregated --format=csv 2>/dev/null |
        awk -F, 'END { print "segregated utilization:", $4; exit !($4 >= 0.88) }'
}

step_fuzz() {
    mkdir "$work/corpus"
    cp inputs/* "$work/corpus"
    printf 'a 1 100\nr 1 2000\na 2 0\nc 3 4 5\nf 1\nf -1\n' >"$work/corpus/script"
    printf '9\n2\n3\n1\na 1 100\nw 1 8\nf 1\n' >"$work/corpus/rep"
    printf '= Start\n@ p:[0x1] + 0x10 0x64\n< 0x10\n> 0x20 0x8\n- 0x20\n' >"$work/corpus/mtrace"
    iconv -t UTF-16 inputs/reused-name.txt >"$work/corpus/wide"
    mapfile -t sources < <(tracked 'lib/core/*.c' lib/os/posix.c 'lib/zone/*.c' 'lib/arena/*.c' \
        runner/run.c grader/absent.c runner/base/{fault,options,output,util}.c 'runner/trace/*.c' \
        runner/report/{html,map,quote,results}.c \
        runner/replay/{allocator,checker,replay}.c)
    clang -g -O1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -D_GNU_SOURCE \
        -Iinclude -Ilib -Irunner -Igrader -I"$scratch" tests/runner/fuzz_reader.c "${sources[@]}" \
        -o "$work/fuzz"
    cd "$work"
    quietly ./fuzz -seed=1 -max_total_time=20 -max_len=600 -timeout=20 -close_fd_mask=3 corpus
    tail -n 1 log
}

# What any POSIX system gets, run here with no code for Linux in it.
step_posix() {
    configure_in posix --disable-linux --disable-shared CXX=false CFLAGS=-O0 WARNINGS="$strict"
    quietly make -j "$jobs" run_allocator
    bash "$copy/tests/runner/posix_only.sh"
}

# The same for macOS, where it is compiled and linked but cannot be run.
step_macos() {
    local zig
    zig=$(command -v zig) || quietly micromamba create -y -p "$work/zig" -c conda-forge zig=0.15
    zig=${zig:-$work/zig/bin/zig}
    configure_in macos --build="$(gcc -dumpmachine)" --host=aarch64-apple-darwin CXX=false \
        CC="$zig cc -target aarch64-macos -rtlib=none -fno-sanitize=undefined" CFLAGS='-O0 -g0' \
        AR="$zig ar" RANLIB="$zig ranlib" PKG_CONFIG=false WARNINGS='-Wall -Wextra -Werror'
    quietly make -j "$jobs" all examples/four_calls
    [ "$(od -An -N4 -tx1 run_allocator)" = ' cf fa ed fe' ] # Mach-O
}
