//! An eight-channel relay module: a block for each channel, a status word and a command register.
//! Run it with `--serve [STATE_FILE]` to put it on a pseudo-terminal, or with `--describe FORMAT`.

use std::time::{Duration, Instant};

use hygrobus::host::{Clock, FileStore, Serial};
use hygrobus::map::{Format, Hooks, Touched, Value};
use hygrobus::{Address, Line, NoPin, Settings, Slave, settings::Store};

#[derive(Clone, Copy, Default, PartialEq)]
enum Mode {
    #[default]
    Latching,
    Timed,
}

impl Value for Mode {
    type Raw = u8;
    const NAMES: &[(i64, &str)] = &[(0, "latching"), (1, "timed")];

    fn to_raw(&self) -> u8 {
        *self as u8
    }

    fn from_raw(raw: u8) -> Option<Self> {
        [Self::Latching, Self::Timed].get(usize::from(raw)).copied()
    }
}

hygrobus::register_map! {
    /// One output.
    struct Channel {
        #[coil(0)]
        is_on: bool,
        #[holding(0, bits = 0..=1, stored)]
        mode: Mode,
        /// The contact is closed while the channel is off.
        #[holding(0, bit = 8, stored)]
        is_inverted: bool,
        /// How long a timed channel stays on.
        #[holding(1, range = 1..=600, default = 60, unit = "s", stored)]
        off_delay: u16,
        #[input(0, bit = 0)]
        is_closed: bool,
        #[input(1, order = LowFirst, swap_bytes)]
        switchings: u32,
        written_at: Option<Instant>,
    }

    impl Hooks for Channel {
        fn after_write(&mut self, written: Touched<Self>) {
            if written.is_on {
                self.written_at = Some(Instant::now());
            }
        }
    }
}

hygrobus::register_map! {
    /// An eight-channel relay module.
    struct Relays {
        #[holding(0, bit = 0, default = true, stored)]
        is_enabled: bool,
        #[holding(0, bit = 15, read_only, class = "running")]
        is_any_on: bool,
        /// Write 1 to switch all channels off.
        #[holding(1, range = 0..=1, write_only)]
        command: u8,
        /// Where it is mounted.
        #[holding(2, stored, survives_reset)]
        place: hygrobus::heapless::String<16>,
        #[holding(10, setting)]
        address: Address,
        #[input(0, default = [0x02, 0, 0, 0x12, 0x34, 0x56])]
        serial_number: [u8; 6],
        #[block(100, stride = 10)]
        channels: [Channel; 8],
    }
}

impl Relays {
    /// Firmware would set its output pins here.
    fn update(&mut self) {
        let must_stop = std::mem::take(&mut self.command) == 1;
        for channel in &mut self.channels {
            let delay = Duration::from_secs(channel.off_delay.into());
            let is_over =
                channel.mode == Mode::Timed && channel.written_at.is_some_and(|at| at.elapsed() >= delay);
            channel.is_on &= !must_stop && !is_over;
            let is_closed = self.is_enabled && channel.is_on != channel.is_inverted;
            channel.switchings += u32::from(is_closed != channel.is_closed);
            channel.is_closed = is_closed;
        }
        self.is_any_on = self.channels.iter().any(|channel| channel.is_on);
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let format = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["--serve"] => return serve(()),
        ["--serve", path] => return serve(FileStore::new(path)),
        ["--describe", name] => Format::from_name(name).ok_or("there is no such format")?,
        [] => Format::Markdown,
        _ => return Err("give --serve [STATE_FILE] or --describe FORMAT".into()),
    };
    print!("{}", Relays::DESCRIPTION.export(format, Settings::DEFAULT));
    Ok(())
}

fn serve(store: impl Store) -> Result<(), Box<dyn std::error::Error>> {
    let port = Serial::pseudo_terminal(Line::DEFAULT)?;
    let (clock, link, mut path) = (Clock::start(), port.link(), Some(port.path().to_owned()));
    let mut slave =
        Slave::new(Relays::default(), Address::DEFAULT, port, NoPin).with_link(link).with_store(store);
    loop {
        slave.poll(clock.now()).unwrap_or_else(|error| eprintln!("{error}"));
        slave.bank_mut().update();
        let delay = slave.poll_delay(clock.now());
        path.take_if(|_| delay.is_none()).inspect(|path| println!("listening on {path}"));
        slave.port_mut().wait(delay.unwrap_or(hygrobus::Duration::from_millis(100)))?;
    }
}
