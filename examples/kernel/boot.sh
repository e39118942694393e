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

# try_port PORT PROGRAM: one of ../ports, on a Cortex-M4 with newlib.
try_port() {
    trial=$here/../ports/trial
    arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -std=gnu11 -Os -Wall -Wextra -fno-builtin -nostartfiles \
        --specs=nosys.specs -ffunction-sections -Wl,--gc-sections -T "$trial/board.ld" -I"$core" \
        -I"$trial" "$core/buddyslab-core.c" "$trial/board.c" "$trial/../$1" "$trial/$2" \
        -o "$scratch/image"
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
    try_port newlib_malloc.c newlib.c
    ;;
freertos)
    try_port freertos_heap.c freertos.c
    ;;
*)
    echo "usage: $0 riscv64|cortex-m|newlib|freertos [FOLDER]" >&2
    exit 2
    ;;
esac
