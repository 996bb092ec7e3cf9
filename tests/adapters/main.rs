//! What fits the library to a HAL: the polled UART adapters, the clock, flash with unequal sectors, and
//! the wrappers that only pass calls on.

mod forwarding;
mod sectors;
mod timebase;
mod uart;
