/* The heap is all the RAM between the variables and 4 KiB of stack. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x08000000, LENGTH = 256K
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 64K
}

SECTIONS
{
    .text : { KEEP(*(.vectors)) *(.text* .rodata*) } >FLASH
    .ARM.exidx : { *(.ARM.exidx*) } >FLASH
    .data : {
        data_start = .; *(privileged_data) privileged_end = .; *(.data*) data_end = .;
    } >RAM AT>FLASH
    data_image = LOADADDR(.data);
    .bss (NOLOAD) : { *(.bss* COMMON) heap_start = .; } >RAM
    stack_top = ORIGIN(RAM) + LENGTH(RAM);
    heap_end = stack_top - 4K;
}
