//! The functions that read and write registers and bits.

use crate::bank::{
    Bits, BitsMut, Counters, MAX_READ_REGISTERS, MAX_WRITE_BITS, MAX_WRITE_REGISTERS, RegisterBank,
    Registers, RegistersMut, ThenRead,
};
use crate::frame::Exception::{IllegalAddress, IllegalValue};
use crate::frame::{Exception, Exchange};

const MAX_READ_BITS: u16 = 2000;

/// A start address and a quantity, as most requests begin.
#[derive(Clone, Copy)]
struct Span {
    start: u16,
    count: u16,
}

impl Span {
    const LEN: usize = 4;

    /// Splits a span of 1 to `max` items off the front of `data`.
    #[inline(always)]
    fn parse(data: &[u8], max: u16) -> Result<(Self, &[u8]), Exception> {
        let [a, b, c, d, ref rest @ ..] = *data else { return Err(IllegalValue) };
        let span = Self { start: word(a, b), count: word(c, d) };
        if (1..=max).contains(&span.count) { Ok((span, rest)) } else { Err(IllegalValue) }
    }

    /// A span with nothing behind it.
    #[inline(always)]
    fn of_read(data: &[u8], max: u16) -> Result<Self, Exception> {
        match Self::parse(data, max)? {
            (span, []) => span.addressable(),
            _ => Err(IllegalValue),
        }
    }

    /// A span, a byte count, and just the bytes that its items of `bits` bits each take.
    #[inline(always)]
    fn of_write(data: &[u8], max: u16, bits: u16) -> Result<(Self, &[u8]), Exception> {
        let (span, rest) = Self::parse(data, max)?;
        let len = (span.count * bits).div_ceil(8);
        match rest {
            [count, values @ ..] if u16::from(*count) == len && values.len() == len.into() => {
                Ok((span.addressable()?, values))
            }
            _ => Err(IllegalValue),
        }
    }

    #[inline(always)]
    fn addressable(self) -> Result<Self, Exception> {
        if u32::from(self.start) + u32::from(self.count) <= 0x1_0000 { Ok(self) } else { Err(IllegalAddress) }
    }
}

#[inline(always)]
fn word(high: u8, low: u8) -> u16 {
    u16::from(high) << 8 | u16::from(low)
}

/// Starts a reply of a byte count and `len` bytes, and lends those.
#[inline(always)]
pub(super) fn counted_reply<'a>(
    exchange: &'a mut Exchange<'_>,
    len: usize,
) -> Result<&'a mut [u8], Exception> {
    let [count, bytes @ ..] = exchange.reply(1 + len)? else { return Err(Exception::DeviceFailure) };
    *count = len as u8;
    Ok(bytes)
}

pub(super) fn write(to: &mut [u8], first: &[u8], second: &[u8]) {
    for (slot, &byte) in to.iter_mut().zip(first.iter().chain(second)) {
        *slot = byte;
    }
}

#[inline(always)]
fn register_reply<'a>(exchange: &'a mut Exchange<'_>, span: Span) -> Result<RegistersMut<'a>, Exception> {
    let bytes = counted_reply(exchange, 2 * usize::from(span.count))?;
    Ok(RegistersMut::new(span.start, bytes.as_chunks_mut().0))
}

/// Replies with the first `len` bytes of the request.
#[inline(always)]
fn echo(exchange: &mut Exchange<'_>, len: usize) -> Result<(), Exception> {
    exchange.reply(len).map(drop)
}

pub(super) fn read_registers(
    exchange: &mut Exchange<'_>,
    read: impl FnOnce(RegistersMut<'_>) -> Result<(), Exception>,
) -> Result<(), Exception> {
    let span = Span::of_read(exchange.data(), MAX_READ_REGISTERS)?;
    read(register_reply(exchange, span)?)
}

pub(super) fn read_bits(
    exchange: &mut Exchange<'_>,
    read: impl FnOnce(BitsMut<'_>) -> Result<(), Exception>,
) -> Result<(), Exception> {
    let span = Span::of_read(exchange.data(), MAX_READ_BITS)?;
    read(BitsMut::new(span.start, span.count, counted_reply(exchange, span.count.div_ceil(8).into())?))
}

pub(super) fn write_coil(bank: &mut impl RegisterBank, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
    let [high, low, value @ (0x00 | 0xFF), 0x00] = *exchange.data() else { return Err(IllegalValue) };
    bank.write_coils(Bits::new(word(high, low), 1, &[value]))?;
    echo(exchange, 4)
}

pub(super) fn write_register(
    bank: &mut impl RegisterBank,
    exchange: &mut Exchange<'_>,
) -> Result<(), Exception> {
    let [high, low, a, b] = *exchange.data() else { return Err(IllegalValue) };
    bank.write_holding(Registers::new(word(high, low), &[[a, b]]))?;
    echo(exchange, 4)
}

pub(super) fn write_coils(
    bank: &mut impl RegisterBank,
    exchange: &mut Exchange<'_>,
) -> Result<(), Exception> {
    let (span, values) = Span::of_write(exchange.data(), MAX_WRITE_BITS, 1)?;
    bank.write_coils(Bits::new(span.start, span.count, values))?;
    echo(exchange, Span::LEN)
}

pub(super) fn write_registers(
    bank: &mut impl RegisterBank,
    exchange: &mut Exchange<'_>,
) -> Result<(), Exception> {
    let (span, values) = Span::of_write(exchange.data(), MAX_WRITE_REGISTERS, 16)?;
    bank.write_holding(Registers::new(span.start, values.as_chunks().0))?;
    echo(exchange, Span::LEN)
}

pub(super) fn mask_write(bank: &mut impl RegisterBank, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
    let [high, low, a, b, c, d] = *exchange.data() else { return Err(IllegalValue) };
    let (address, and, or) = (word(high, low), word(a, b), word(c, d));
    let mut old = [[0; 2]];
    bank.read_holding(RegistersMut::new(address, &mut old))?;
    let new = u16::from_be_bytes(old[0]) & and | or & !and;
    bank.write_holding(Registers::new(address, &[new.to_be_bytes()]))?;
    echo(exchange, 6)
}

pub(super) fn read_write(
    bank: &mut impl RegisterBank,
    counters: &Counters,
    exchange: &mut Exchange<'_>,
) -> Result<(), Exception> {
    let (read, rest) = Span::parse(exchange.data(), MAX_READ_REGISTERS)?;
    // The read's span takes the room of two registers.
    let (write, values) = Span::of_write(rest, MAX_WRITE_REGISTERS - 2, 16)?;
    bank.check_holding(read.addressable()?.start, read.count)?;
    let then_read = ThenRead { distance: read.start.wrapping_sub(write.start), count: read.count, counters };
    let mut registers = Registers::new(write.start, values.as_chunks().0);
    registers.then_read = Some(&then_read);
    bank.write_holding(registers)?;
    read_after_write(bank, exchange, read.start, read.count)
}

/// The read of function 23.
pub(super) fn read_after_write(
    bank: &mut impl RegisterBank,
    exchange: &mut Exchange<'_>,
    start: u16,
    count: u16,
) -> Result<(), Exception> {
    let mut registers = register_reply(exchange, Span { start, count })?;
    registers.is_allowed = true;
    bank.read_holding(registers)
}

/// Function 07.
pub(super) fn exception_status(
    bank: &mut impl RegisterBank,
    exchange: &mut Exchange<'_>,
) -> Result<(), Exception> {
    if !exchange.data().is_empty() {
        return Err(Exception::IllegalValue);
    }
    if let [status] = exchange.reply(1)? {
        *status = bank.exception_status()?;
    }
    Ok(())
}
