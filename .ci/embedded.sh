# shellcheck shell=bash disable=SC2154 # .ci/run sets the variables
# The steps for what runs with no operating system.
embedded_steps=(freestanding)

step_freestanding() {
    for compiler in gcc clang i686-linux-gnu-gcc aarch64-linux-gnu-gcc; do
        for level in -O0 -O2 -Os; do
            "$compiler" -std=c11 "$level" -ffreestanding -fno-pic -fno-stack-protector -nostdlib -nostdinc \
                -isystem "$("$compiler" -print-file-name=include)" -Iinclude -Ilib -r lib/{core,zone}/*.c \
                -o "$work/core.o"
            nm -u "$work/core.o" | awk '$2 != "memset" && $2 != "memcpy" { print; exit 1 }'
        done
    done
}
