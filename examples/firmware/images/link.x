/* No vector table and no start-up code: only what the Modbus job needs is measured. */
ENTRY(main)
SECTIONS {
  . = 0x1000;
  .text : { *(.text .text.*) *(.rodata .rodata.*) }
  . = 0x20000000;
  .data : { *(.data .data.*) }
  .bss : { *(.bss .bss.*) }
  .state_size 0 (INFO) : { KEEP(*(.state_size)) }
  /DISCARD/ : { *(.ARM.exidx .ARM.exidx.* .ARM.extab.*) }
}
