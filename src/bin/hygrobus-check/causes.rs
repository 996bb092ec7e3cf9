//! What usually makes a check fail.

use crate::args::Check;
use crate::fault::Fault;

/// The likely cause of `fault` in `check`, or in the first read. A slave that `is_mute` has not answered since.
pub fn cause(check: Option<Check>, fault: &Fault, is_mute: bool) -> &'static str {
    use Check::*;
    fault.cause().unwrap_or(match (check, fault) {
        (None | Some(LongestReply), Fault::Exception(1..=3)) => {
            "--table, --start and --count do not name a readable range"
        }
        (Some(BadFunction | BadAddress | BadQuantity), Fault::LostNext) => {
            "the slave loses the request after an exception"
        }
        (Some(BadFunction), _) => "the slave has no answer for functions that it does not know",
        (Some(BadAddress), _) => "the slave does not check the end of a range, or the sum wraps at 16 bits",
        (Some(BadQuantity), _) => "the slave does not check the quantity, or checks the address first",
        (_, Fault::Exception(_)) => "the slave cannot give these values now: look at its sensor",
        (_, Fault::WrongReply(_)) => {
            "a late reply to an earlier request (raise --timeout and --silence), or another master"
        }
        (Some(OtherUnit), Fault::Unasked(_)) => {
            "the slave ignores the address, or a unit has that one (see --neighbour)"
        }
        (Some(BadCrc), Fault::Unasked(_)) => "the slave does not check the whole CRC",
        (Some(Broadcast), Fault::Unasked(_)) => "the slave takes address 0 for its own",
        (Some(Neighbours), Fault::Unasked(_)) => {
            "the slave looks for requests inside frames, or a unit has that address (see --neighbour)"
        }
        (_, Fault::Unasked(_)) => "the slave answers damaged frames, or something else drives the bus",
        (None, _) => "a wrong address, baud rate or parity; A and B swapped; no ground; or DE never rises",
        (Some(BackToBack | Turnaround), _) => {
            "the slave is deaf after a reply (DE falls late), or its loop blocks and the UART overruns"
        }
        (Some(LongestReply), _) => "the reply is longer than the slave's TX buffer",
        (Some(Fragments), _) => "the slave counts bytes and ignores silence, or its clock runs slow",
        (Some(Noise), _) if is_mute => {
            "a UART error or an overrun stays latched, or a full buffer is not cleared"
        }
        (Some(Noise), _) => {
            "the slave frames by length and ignores silence, so noise costs it the next request"
        }
        (Some(OtherUnit | Neighbours), _) => {
            "the slave waits for a neighbour's reply or takes it for a request, or its UART overruns"
        }
        (Some(BadCrc | Broadcast), _) => "the slave does not listen again after a frame that it drops",
    })
}
