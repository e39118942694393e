/* QEMU's virt board, with -m 32M. */
ENTRY(start)

SECTIONS
{
    . = 0x80000000;
    .text : { KEEP(*(.text.start)) *(.text*) }
    .rodata : { *(.rodata* .srodata*) }
    . = ALIGN(4096);
    .data : { *(.data* .sdata*) }
    .bss : { *(.bss* .sbss*) }
    free_ram = .;
    ram_end = 0x80000000 + 32M;
}
