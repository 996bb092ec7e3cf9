//! Proves the safety promise of `docs/bus.md` for short sequences, by trying all of them.
//!
//! Every sequence of frames from the [`catalogue`] goes to a link in every way in which a receiver and a
//! main loop can hand it over. Nothing may be carried out that was not sent to the unit, and nothing twice.
//! `SEARCH_DEPTH=3 cargo test --release --test search` takes three frames in place of two.

mod catalogue;
#[path = "../sweep/engine/frames.rs"]
#[expect(dead_code, reason = "the sweep uses the rest")]
mod frames;
mod state;
mod unit;

use std::collections::HashSet;

use catalogue::{Exchange, US};
use hygrobus::link::Config;
use unit::{Pause, Unit, Wait, Wire};

/// A longer frame has so many ways that it is tried only near the start of a sequence.
const LONG_FRAME: usize = 32;

struct Search {
    catalogue: Vec<Exchange>,
    echoes: bool,
    declares_fifo: bool,
    wire: Wire,
    sequences: u64,
    states: u64,
}

impl Search {
    /// Goes on with up to `depth` more frames. The last one was the request of `open`, if that is some.
    fn explore(&mut self, units: &[Unit], open: Option<&Exchange>, depth: u32) {
        self.sequences += 1;
        units.iter().for_each(|unit| unit.clone().pause(Pause::Long, &self.wire));
        match open {
            // Our own reply is not counted, so that as much can follow it.
            Some(exchange) if exchange.request[0] == US => self.explore_our_reply(units, exchange, depth),
            Some(exchange) if depth > 0 && exchange.request[0] != 0 => {
                self.explore_frame(units, &exchange.reply, None, depth);
            }
            _ => {}
        }
        if depth > 0 {
            for exchange in self.catalogue.clone() {
                self.explore_frame(units, &exchange.request, Some(&exchange), depth);
            }
        }
    }

    fn explore_frame(&mut self, units: &[Unit], frame: &[u8], opens: Option<&Exchange>, depth: u32) {
        if frame.len() > LONG_FRAME && self.wire.frames().count() > 1 {
            return;
        }
        self.wire.begin(frame, opens.map(|exchange| &exchange.reply[..]));
        let mut units = units.to_vec();
        for (place, &byte) in frame.iter().enumerate() {
            // A FIFO that has handed over several bytes can fake a silence. The link does not trust a lone
            // byte from one that is declared.
            let declares_fifo = self.declares_fifo;
            units = self.hand_over(&units, byte, |unit| match place {
                0 => Pause::Long,
                _ if declares_fifo || !unit.last_came_alone() => Pause::Seen,
                _ => Pause::Short,
            });
        }
        self.explore(&units, opens, depth - 1);
        self.wire.undo();
    }

    fn explore_our_reply(&mut self, units: &[Unit], exchange: &Exchange, depth: u32) {
        let mut sending = Vec::new();
        for mut unit in units.iter().cloned() {
            if unit.starts_reply(&self.wire) {
                sending.push(unit);
            } else {
                // Crafted data may hide a request, and one that equals the last reply may pass for its echo.
                let is_plain = self.wire.frames().all(|frame| !catalogue::is_crafted(frame));
                let is_repeat = self.wire.frames().filter(|&frame| frame == exchange.reply).count() > 1;
                assert!(
                    !is_plain || is_repeat || self.wire.has_time_out(),
                    "a request is lost: {}",
                    unit.story(&self.wire)
                );
            }
        }
        let echo = if self.echoes { &exchange.reply[..] } else { &[] };
        self.wire.begin(echo, None);
        // Any part of the echo is read while the reply is still going out.
        let mut done = Vec::new();
        for &byte in echo {
            done.extend(self.end_reply(&sending));
            done = self.hand_over(&done, byte, |_| Pause::Short);
            self.wire.take_back();
            sending = self.hand_over(&sending, byte, |_| Pause::None);
        }
        done.extend(self.end_reply(&sending));
        self.explore(&merged(done), None, depth);
        self.wire.undo();
    }

    fn end_reply(&self, sending: &[Unit]) -> Vec<Unit> {
        let ends = |unit: &Unit| Wait::ALL.map(|wait| unit.clone().end_reply(wait, &self.wire));
        sending.iter().flat_map(ends).collect()
    }

    /// Gives `byte` to each unit, after each pause up to the `longest`.
    fn hand_over(&mut self, units: &[Unit], byte: u8, longest: impl Fn(&Unit) -> Pause) -> Vec<Unit> {
        let mut paused = Vec::new();
        for unit in units {
            for pause in Pause::ALL.into_iter().filter(|&pause| pause <= longest(unit)) {
                paused.push(unit.clone());
                paused.last_mut().unwrap().pause(pause, &self.wire);
            }
        }
        self.wire.count_byte();
        paused.iter_mut().for_each(|unit| unit.receive(byte, &self.wire));
        let units = merged(paused);
        self.states += units.len() as u64;
        units
    }
}

/// One unit of each state, in their order.
fn merged(mut units: Vec<Unit>) -> Vec<Unit> {
    let mut seen = HashSet::new();
    units.retain(|unit| seen.insert(unit.state()));
    units
}

fn search(echoes: bool, declares_fifo: bool) {
    let depth = std::env::var("SEARCH_DEPTH").map_or(2, |depth| depth.parse().expect("a number"));
    let config = if declares_fifo { Config::tolerant().with_rx_fifo(8, 10) } else { Config::tolerant() };
    let (catalogue, wire) = (catalogue::exchanges(), Wire::default());
    let mut search = Search { catalogue, echoes, declares_fifo, wire, sequences: 0, states: 0 };
    search.explore(&[Unit::new(config)], None, depth);
    println!("{} sequences, {} states", search.sequences, search.states);
    assert!(search.sequences > (search.catalogue.len() as u64).pow(depth));
}

#[test]
fn the_default_link_on_a_line_with_no_echo() {
    search(false, false);
}

#[test]
fn the_default_link_on_a_line_that_echoes() {
    search(true, false);
}

#[test]
fn a_declared_fifo_on_a_line_that_echoes() {
    search(true, true);
}
