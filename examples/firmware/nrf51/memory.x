/* nRF51822-QFAA. The last two pages of flash, left out here, hold the settings. */
MEMORY {
  FLASH : ORIGIN = 0x00000000, LENGTH = 254K
  RAM : ORIGIN = 0x20000000, LENGTH = 16K
}
