//! The library from outside. Most tests run a whole device on the simulated bus, once for each way
//! that firmware can run one.

mod async_saving;
mod banks;
mod bench_checks;
mod board;
mod bus_cases;
mod bus_echo;
mod bus_framing;
mod bus_replies;
mod failing_parts;
mod firmware;
mod frames;
mod functions;
mod hcrh;
mod link;
mod link_doubt;
mod link_options;
mod link_stalls;
mod link_strict_echo;
mod link_tolerant_echo;
mod ports;
mod power_cuts;
mod probe;
mod properties;
mod raw;
mod requests;
mod scratch;
mod setup;
mod simulator;
mod slaves;
mod store;
mod th;
mod unit;
mod user_firmware;
