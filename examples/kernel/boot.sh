#!/bin/sh
# `boot.sh riscv64|cortex-m|newlib|freertos [FOLDER]` builds that program and boots it under QEMU.
# FOLDER has the two files of `make amalgamation`; by default it is the current one.
set -eu
here=$(dirname "$0")
core=${2-.}
[ -f "$core/buddyslab-core.c" ] || {
    echo "$core has no buddyslab-core.c: run 'make amalgamation' first" >&2
    exit 2
}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

build() {
    "$@" -std=c11 -Os -Wall -Wextra -ffreestanding -nostdlib -ffunction-sections -Wl,--gc-sections \
        -I"$core" "$core/buddyslab-core.c" "$here/churn.c" "$here/string.c" -o "$scratch/image"
}

# The ports run on a Cortex-M4 with newlib.
ports=$here/../ports
trial=$ports/trial

compile_for_board() {
    arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -std=gnu11 -Os -Wall -Wextra -Werror \
        -ffunction-sections -I"$core" -I"$trial" "$@"
}

# try_port FLAG-OR-FILE...
try_port() {
    [ -f "$scratch/core.o" ] || compile_for_board -c "$core/buddyslab-core.c" -o "$scratch/core.o"
    compile_for_board -nostartfiles --specs=nosys.specs -Wl,--gc-sections -T "$trial/board.ld" \
        "$trial/board.c" "$@" "$scratch/core.o" -o "$scratch/image"
    boot qemu-system-arm -machine netduinoplus2
}

boot() {
    timeout 120 "$@" -nodefaults -nic none -display none -serial stdio -no-reboot \
        -kernel "$scratch/image" </dev/null | tee "$scratch/output"
    grep -q '^passed' "$scratch/output"
}

case ${1-} in
riscv64)
    build riscv64-unknown-elf-gcc -march=rv64imac_zicsr -mabi=lp64 -mcmodel=medany \
        -T "$here/riscv64.ld" "$here/riscv64_start.S" "$here/riscv64.c"
    boot qemu-system-riscv64 -machine virt -bios none -smp 2 -m 32M
    ;;
cortex-m)
    build arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -T "$here/cortex_m.ld" "$here/cortex_m.c"
    boot qemu-system-arm -machine netduinoplus2
    ;;
newlib)
    try_port -fno-builtin "$trial/newlib.c" "$ports/newlib_malloc.c"
    try_port -fno-builtin --specs=nano.specs -DTRIAL_NANO "$trial/newlib.c" \
        "$ports/newlib_malloc.c"
    try_port -flto "$trial/newlib_plain.c" "$ports/newlib_malloc.c"
    compile_for_board -c "$ports/newlib_malloc.c" -o "$scratch/port.o"
    arm-none-eabi-ar rc "$scratch/libport.a" "$scratch/port.o"
    try_port "$trial/newlib_plain.c" "$scratch/libport.a"
    ;;
freertos)
    set -- "$trial/freertos.c" "$trial/kernel.c"
    try_port "$@" "$ports/freertos_heap.c"
    try_port "$@" "$ports/freertos_heap.c" -DconfigAPPLICATION_ALLOCATED_HEAP=1
    try_port "$@" "$ports/freertos_heap_5.c" -DFREERTOS_HEAP_5=
    ;;
*)
    echo "usage: $0 riscv64|cortex-m|newlib|freertos [FOLDER]" >&2
    exit 2
    ;;
esac
