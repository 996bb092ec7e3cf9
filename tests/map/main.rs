//! Register maps: on a bare server, in flash, on a bus, and as data.

mod blocks;
mod descriptions;
mod disk;
mod firmware;
mod flash;
mod histories;
mod hooks;
mod in_force;
mod kinds;
mod large;
mod loads;
mod mistakes;
mod model;
mod options;
mod plant;
mod ports;
mod requests;
mod serving;
mod shared;
mod signals;
mod stored;
mod switches;
mod take_back;
mod transactions;
