/* A small part's worth of QEMU's netduinoplus2 board. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x08000000, LENGTH = 32K
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 66K
}

SECTIONS
{
    .text : { KEEP(*(.vectors)) *(.text* .rodata*) } >FLASH
    .bss (NOLOAD) : { *(.bss*) } >RAM
    stack_top = ORIGIN(RAM) + LENGTH(RAM);
    /DISCARD/ : { *(.ARM.exidx*) }
}
