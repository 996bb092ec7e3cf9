//! The shared wire, and the order of events on it.

use core::time::Duration;
use std::vec::Vec;

use super::Hardware;
use super::nanos::{NEVER, Nanos};
use super::station::{Station, Transmission};
use super::wakes::Wakes;
use super::wave::{Decoder, Wave};
use crate::line::Line;
use crate::sim::random::Random;
use crate::time::Instant;

pub const MASTER: usize = 0;

#[derive(Debug, Default)]
pub struct Medium {
    pub now: Nanos,
    pub stations: Vec<Station>,
    wakes: Wakes,
    /// The stations whose transmitter is busy, and those whose driver is enabled.
    senders: Vec<usize>,
    drivers: Vec<usize>,
    waves: Vec<Wave>,
    decoders: Vec<Decoder>,
    pub noise: (u64, Random),
    pub flips: Vec<(u64, u32)>,
    pub characters: u64,
    pub deliveries: u64,
    pub log: Vec<Transmission>,
}

impl Medium {
    pub fn attach(&mut self, hardware: Hardware) -> usize {
        let decoder = self.decoder(hardware.line);
        self.stations.push(Station::new(hardware, decoder));
        self.wakes.add_station();
        self.stations.len() - 1
    }

    pub fn set_line(&mut self, index: usize, line: Line) {
        self.stations[index].decoder = self.decoder(line);
        self.stations[index].hardware.line = line;
    }

    fn decoder(&mut self, line: Line) -> usize {
        self.decoders.iter().position(|decoder| decoder.line == line).unwrap_or_else(|| {
            self.decoders.push(Decoder::new(line, self.now));
            self.decoders.len() - 1
        })
    }

    pub fn power_up(&mut self, index: usize) {
        self.stations[index].clear();
        self.stations[index].has_firmware = true;
        self.wake_at(index, self.now);
    }

    pub fn wake(&mut self, index: usize) {
        self.wake_at(index, self.now.max(self.stations[index].stalled_until));
    }

    fn wake_at(&mut self, index: usize, time: Nanos) {
        self.stations[index].timer = time;
        self.wakes.set(index, time);
    }

    pub fn stall(&mut self, index: usize, length: Nanos) {
        let station = &mut self.stations[index];
        station.stalled_until = self.now.saturating_add(length);
        station.timer = station.timer.max(station.stalled_until);
        self.wakes.set(index, self.wakes.get(index).max(station.stalled_until));
    }

    pub fn glitch(&mut self, length: Nanos) {
        self.waves.push(Wave::glitch(self.now, length));
    }

    /// Queues `bytes`, room or not, and gives the time when they will have left.
    pub fn write_all(&mut self, index: usize, bytes: &[u8]) -> Nanos {
        let station = &mut self.stations[index];
        station.tx.extend(bytes);
        let end = station.sent_at(self.now);
        if !self.senders.contains(&index) {
            self.senders.push(index);
        }
        self.shift_out(index);
        end
    }

    pub fn set_driver(&mut self, index: usize, enabled: bool) {
        let now = Duration::from_nanos(self.now);
        let station = &mut self.stations[index];
        station.is_releasing = !enabled && station.flushing_until > self.now;
        if station.is_releasing {
            return;
        }
        if enabled && station.driving.is_none() {
            station.driving = Some(Transmission { unit: index, enabled: now, ..Transmission::default() });
            self.drivers.push(index);
            for &driver in self.drivers.iter().filter(|_| self.drivers.len() > 1) {
                self.stations[driver].driving.iter_mut().for_each(|sent| sent.collided = true);
            }
        } else if let Some(sent) = station.driving.take_if(|_| !enabled) {
            station.driven_until = self.now;
            let sent = Transmission { disabled: now, truncated: station.is_sending(self.now), ..sent };
            self.log.extend((index != MASTER).then_some(sent));
            self.drivers.retain(|&driver| driver != index);
            for wave in self.waves.iter_mut().filter(|wave| wave.source == Some(index)) {
                wave.end = wave.end.min(self.now);
            }
        }
    }

    /// Starts a station's next character, if the last one has ended.
    fn shift_out(&mut self, index: usize) {
        let station = &mut self.stations[index];
        if station.sending_until > self.now {
            return;
        }
        let (byte, Hardware { line, slow_ppm, auto_direction, .. }) =
            (station.tx.pop_front(), station.hardware);
        if auto_direction || station.is_releasing && byte.is_none() {
            self.set_driver(index, byte.is_some());
        }
        let Some(byte) = byte else { return self.senders.retain(|&sender| sender != index) };

        let mut wave = Wave::character(self.now, byte, line, slow_ppm, index);
        let station = &mut self.stations[index];
        station.sending_until = wave.end;
        let Some(sent) = &mut station.driving else { return };
        let now = Duration::from_nanos(self.now);
        if sent.bytes.is_empty() {
            sent.first_bit = now;
        } else {
            sent.longest_pause = sent.longest_pause.max(now - sent.last_bit);
        }
        sent.last_bit = Duration::from_nanos(wave.end);
        sent.bytes.push(byte);

        let (one_in, random) = &mut self.noise;
        if *one_in > 0 && random.below(*one_in) == 0 {
            wave.levels ^= 1 << random.below(line.bits().into());
        }
        for (_, bit) in self.flips.extract_if(.., |flip| flip.0 == self.characters) {
            wave.levels ^= 1 << bit;
        }
        self.characters += 1;
        self.waves.push(wave);
    }

    /// Moves on to the next event, and lists the stations whose firmware is to run then.
    /// False if there is none up to `end`, which is then the time.
    pub fn advance(&mut self, end: Nanos, due: &mut Vec<usize>) -> bool {
        let decoded = self.decoders.iter_mut().map(|decoder| decoder.due(&self.waves, self.now));
        let sent = self.senders.iter().map(|&index| self.stations[index].sending_until);
        let next = decoded.chain(sent).fold(self.wakes.earliest(), Nanos::min);
        self.now = next.min(end).max(self.now);
        if next > end {
            return false;
        }
        for place in (0..self.senders.len()).rev() {
            self.shift_out(self.senders[place]);
        }
        self.deliver();
        self.wakes.list_due(self.now, due);
        true
    }

    fn deliver(&mut self) {
        for (number, decoder) in self.decoders.iter_mut().enumerate() {
            while let Some((start, byte)) = decoder.decode(&self.waves, self.now) {
                for (index, station) in self.stations.iter_mut().enumerate() {
                    if station.decoder == number && station.hear(start, self.now, byte) {
                        self.deliveries += 1;
                        self.wakes.set(index, station.wake());
                    }
                }
            }
        }
        let needed = self.decoders.iter().map(|decoder| decoder.from).min().unwrap_or(NEVER);
        self.waves.retain(|wave| wave.end >= needed);
    }

    pub fn begin_poll(&mut self, index: usize) -> Instant {
        let station = &mut self.stations[index];
        station.polls += 1;
        station.alarm = NEVER;
        let now = station.clock(self.now);
        station.world.iter().for_each(|world| world.set_time(now));
        now
    }

    pub fn end_poll(&mut self, index: usize, delay: Option<Nanos>) {
        self.wakes.set(index, self.stations[index].plan(self.now, delay));
    }
}
