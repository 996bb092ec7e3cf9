//! The sensor drivers and what is worked out from their samples, with no device around them.

mod bit_bang;
mod chips;
mod clock;
mod hals;
mod heater;
mod measurement;
mod transcripts;
