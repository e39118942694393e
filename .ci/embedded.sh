# shellcheck shell=bash disable=SC2154,SC2034 # .ci/run sets and uses the variables
# The steps for what runs with no operating system.
embedded_steps=(freestanding other_builds zone_threads bare_metal)
packages+=(cmake tcc gcc-arm-none-eabi libnewlib-arm-none-eabi gcc-riscv64-unknown-elf
    qemu-system-arm qemu-system-misc)

# As `make amalgamation` does. The linters need the header too, for examples/kernel.
core=$scratch/core
mkdir "$core"
awk -v top=. -f packaging/amalgamate.awk include/buddyslab/{buddy,zone}.h >"$core/buddyslab-core.h"
awk -v top=. -v header=buddyslab-core.h -f packaging/amalgamate.awk lib/{core,zone}/*.c \
    >"$core/buddyslab-core.c"
includes+=(-I"$core" -Iexamples/ports/trial)

# compile_core COMPILER FLAG...: with no library's headers, into $work/core.o
compile_core() {
    # shellcheck disable=SC2086 # several flags
    "$@" -std=c11 $strict -ffreestanding -fno-pic -fno-stack-protector -nostdinc \
        -ffunction-sections -fdata-sections \
        -isystem "$("$1" -print-file-name=include)" -c "$core/buddyslab-core.c" -o "$work/core.o"
}

# needs_only PATTERN COMPILER FLAG...
needs_only() {
    for level in -O2 -Os; do
        compile_core "${@:2}" "$level"
        nm -u "$work/core.o" |
            awk -v allowed="^($1)\$" -v build="${*:2} $level" \
                '$2 !~ allowed { print build " needs " $2; failed = 1 } END { exit failed }'
    done
}

step_freestanding() {
    local mem='memset|memcpy' compiler
    for compiler in gcc clang i686-linux-gnu-gcc aarch64-linux-gnu-gcc; do
        needs_only "$mem" "$compiler"
    done
    for compiler in riscv64-unknown-elf-gcc 'clang --target=riscv64'; do
        # shellcheck disable=SC2086 # a command and a flag
        needs_only "$mem" $compiler -march=rv64imac -mabi=lp64
    done
    for compiler in riscv64-unknown-elf-gcc 'clang --target=riscv32'; do
        # shellcheck disable=SC2086
        needs_only "$mem" $compiler -march=rv32imac -mabi=ilp32
    done
    for compiler in arm-none-eabi-gcc 'clang --target=arm-none-eabi'; do
        # shellcheck disable=SC2086
        needs_only "$mem|__aeabi_(idiv|uidiv|uidivmod|lmul)" $compiler -mthumb -mcpu=cortex-m0
        # shellcheck disable=SC2086
        needs_only "$mem" $compiler -mthumb -mcpu=cortex-m4
    done
    compile_core arm-none-eabi-gcc -mthumb -mcpu=cortex-m4 -Os -fcallgraph-info=su
    awk -v limit=512 -v handle_limit=576 -f bench/ranges/stack.awk "$work/core.ci" | paste -sd ' '
    arm-none-eabi-ld --gc-sections -e bs_zone_init -u bs_zone_alloc -u bs_zone_free \
        --unresolved-symbols=ignore-all "$work/core.o" -o "$work/small"
    arm-none-eabi-size "$work/small" | awk 'END { print "a zone links to " $4 " bytes"; exit $4 > 5964 }'
    { compile_core clang --target=msp430 2>&1 || true; } | grep -c 'needs an int of 32 bits' >/dev/null
}

# The code differs where there is no GNU C, and where it is kept small.
step_other_builds() {
    local check test object
    read -ra check < <(pkg-config --cflags --libs check)
    tcc -std=c11 -Wall -Werror -c "$core/buddyslab-core.c" -o "$work/plain.o"
    gcc -std=c11 -Os -fsanitize=undefined -fno-sanitize-recover=all -c "$core/buddyslab-core.c" \
        -o "$work/small.o"
    for test in core/test_buddy_model zone/test_zone_model; do
        gcc -O2 "${includes[@]}" -r "tests/$test.c" tests/support.c -o "$work/test.o"
        for object in plain small; do
            gcc -fsanitize=undefined "$work"/{test,"$object"}.o "${check[@]}" -z noexecstack \
                -o "$work/test"
            quietly "$work/test"
        done
    done
}

step_zone_threads() {
    local check test
    read -ra check < <(pkg-config --cflags --libs check)
    local compile=(gcc -std=c11 -O1 -g -pthread -fsanitize=thread "${includes[@]}")
    "${compile[@]}" -r -nostdlib "$core/buddyslab-core.c" tests/support.c -o "$work/zone.o"
    for test in test_zone_cpu_model test_zone_shortage; do
        "${compile[@]}" "tests/zone/$test.c" "$work/zone.o" "${check[@]}" -o "$work/test"
        "$work/test"
    done
}

step_bare_metal() {
    local program
    for program in riscv64 cortex-m newlib freertos; do
        examples/kernel/boot.sh "$program" "$core"
    done
}
