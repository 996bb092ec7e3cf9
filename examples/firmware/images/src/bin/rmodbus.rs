//! `rmodbus` doing the job of `server`, with the least code that adds silence and driver enable.
//! It cannot leave functions out, so it also serves 01, 02, 04, 05, 06 and 15.

#![no_std]
#![no_main]

use embedded_hal::digital::OutputPin;
use heapless::Vec;
use hygrobus::{Instant, port::Port};
use images::{FixedUart, Output};
use rmodbus::server::{ModbusFrame, storage::ModbusStorage};
use rmodbus::{ErrorKind, ModbusProto};

const SILENCE_MICROS: u32 = 4_011;

#[derive(Default)]
struct State {
    registers: ModbusStorage<0, 0, 0, 13>,
    request: Vec<u8, 256>,
    reply: Vec<u8, 256>,
    last_byte: Instant,
}

impl State {
    fn serve(&mut self, now: Instant) -> Result<(), ErrorKind> {
        let mut frame = ModbusFrame::new(1, &self.request, ModbusProto::Rtu, &mut self.reply);
        frame.parse()?;
        match (frame.processing_required, frame.readonly) {
            (true, true) => frame.process_read(&self.registers)?,
            (true, false) => frame.process_write(&mut self.registers)?,
            (false, _) => {}
        }
        if frame.response_required {
            frame.finalize_response()?;
            let Ok(()) = Output::<0>.set_high();
            for byte in self.reply.chunks(1) {
                while FixedUart.write(now, byte) == Ok(0) {}
            }
            while FixedUart.flush() == Ok(false) {}
            let Ok(()) = Output::<0>.set_low();
        }
        Ok(())
    }
}

images::allow_panics!();
images::entry!(state: State = State::default() => {
    let now = images::now();
    if let Some(received) = FixedUart.read(now) {
        state.last_byte = now;
        let _ = state.request.push(received.byte.unwrap_or(0));
    } else if !state.request.is_empty() && now.since(state.last_byte).as_micros() >= SILENCE_MICROS {
        images::report(state.serve(now));
        state.request.clear();
    }
});
