/* Both harts start here, in machine mode. QEMU has zeroed the RAM, and so .bss. */
#define HARTS 2
#define STACK_BITS 14

    .section .text.start, "ax"
    .globl start
start:
    csrr a0, mhartid
    li t0, HARTS
    bgeu a0, t0, sleep
    addi t0, a0, 1
    slli t0, t0, STACK_BITS
    la sp, stacks
    add sp, sp, t0
    call kernel_main
sleep:
    wfi
    j sleep

    .bss
    .balign 16
stacks:
    .space HARTS << STACK_BITS
