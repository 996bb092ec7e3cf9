//! The `climate` and `xy-md02` profiles, calibration and the heater, on a whole device on the
//! simulated bus, polled and async.

mod climate;
mod drying;
mod firmware;
mod helpers;
mod readings;
mod xy_md02;
