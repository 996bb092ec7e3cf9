//! `crc::table_free` over a buffer whose length comes from a register.

#![no_std]
#![no_main]

images::forbid_panics!();
images::crc_entry!(table_free);
