//! One unit on the bus, of either kind, and the lines on stdin that it obeys.

use std::sync::atomic::Ordering::Relaxed;

use hygrobus::bank::Counters;
use hygrobus::frame::{Event, Exchange, Handler};
use hygrobus::map::Description;
use hygrobus::map::loaded::{Selected, Values, select};
use hygrobus::{Address, Duration, Error, Instant, Settings};

use crate::args::Plan;
use crate::catalog::Model;
use crate::flash::UnitFlash;
use crate::map_unit::MapUnit;
use crate::order::{Order, Quantity, ReplyOrder, unquoted};
use crate::output::{self, say};
use crate::transmitter::{Surroundings, Transmitter};
use crate::treatment::Treatment;
use crate::uart::Uart;
use crate::vary::Variation;

/// A map has nothing to do between requests.
const LONGEST_REST: Duration = Duration::from_secs(60);

enum Body {
    Transmitter(Box<Transmitter>),
    Map(Box<MapUnit>),
}

pub struct Unit {
    body: Body,
    pub plan: Plan,
    description: Description,
    flash: UnitFlash,
    uart: Uart,
    /// When it was polled, and how long it can do without.
    rest: (Instant, Duration),
    pub treatment: Treatment,
    /// Its line settings are not those of the port that is being served.
    pub is_deaf: bool,
    pub answers_any_address: bool,
}

impl Unit {
    pub fn new(plan: Plan, surroundings: Surroundings, flash: UnitFlash, uart: Uart) -> Result<Self, String> {
        let body = match plan.model {
            Model::Map(map) => Body::Map(MapUnit::new(map, plan.factory, &flash, uart)?.into()),
            Model::Profile(profile) => {
                Body::Transmitter(Transmitter::new(profile, plan.factory, surroundings, &flash, uart)?.into())
            }
        };
        Ok(Self {
            body,
            plan,
            description: plan.model.description(),
            flash,
            uart,
            rest: Default::default(),
            treatment: Treatment { restarts: Some(Box::leak(Box::default())), ..Treatment::default() },
            is_deaf: false,
            answers_any_address: false,
        })
    }

    pub fn poll_delay(&self, now: Instant) -> Duration {
        self.rest.1.saturating_sub(now.since(self.rest.0))
    }

    pub fn poll(&mut self, now: Instant) -> Result<(), Error> {
        let (result, rest) = match &mut self.body {
            Body::Transmitter(transmitter) => (transmitter.poll(now), transmitter.poll_delay(now)),
            Body::Map(map) => (map.server.poll(), LONGEST_REST),
        };
        self.rest = (now, rest);
        result
    }

    /// A transmitter is ready once its first sample is in, good or bad.
    pub fn is_ready(&self) -> bool {
        !matches!(&self.body, Body::Transmitter(transmitter) if !transmitter.has_measured)
    }

    pub fn settings(&self) -> Settings {
        match &self.body {
            Body::Transmitter(transmitter) => transmitter.device.settings(),
            Body::Map(map) => map.server.settings(),
        }
    }

    /// Whether it has the field or the part that `order` is about.
    pub fn is_concerned(&self, order: &Order) -> bool {
        let has_field = |text| select(self.description, text).is_some();
        match (order, &self.body) {
            (Order::Part(order), Body::Transmitter(transmitter)) => transmitter.has_part(*order),
            (Order::Part(_), Body::Map(_)) => false,
            (Order::Air(quantity, _), Body::Map(_)) => has_field(quantity.name()),
            (Order::Get(text) | Order::Set(text) | Order::Vary(text), _) => has_field(text),
            _ => true,
        }
    }

    pub fn obey(&mut self, order: &Order) -> Result<(), String> {
        self.rest.1 = Duration::ZERO;
        match (order, &mut self.body) {
            (Order::Reply(ReplyOrder::Ok), _) => {
                self.treatment = Treatment { restarts: self.treatment.restarts, ..Treatment::default() }
            }
            (&Order::Reply(ReplyOrder::Fate(fate)), _) => self.treatment.fate = fate,
            (&Order::Reply(ReplyOrder::Delay(delay)), _) => self.treatment.delay = delay,
            (&Order::Reply(ReplyOrder::Exception(code)), _) => self.treatment.exception = Some(code),
            (Order::Status, _) => say(self.status()),
            (Order::Restart, _) => self.restart()?,
            (Order::Get(text), _) => self.get(text)?,
            (Order::Set(text), _) => self.set(text)?,
            (Order::Vary(text), _) => self.vary(text)?,
            (Order::Air(quantity, text), _) => self.set(&format!("{} {text}", quantity.name()))?,
            (&Order::Part(order), Body::Transmitter(transmitter)) => transmitter.obey(order)?,
            (Order::Part(_), Body::Map(_)) => return Err("a map has no sensor, switches or button".into()),
        }
        Ok(())
    }

    fn restart(&mut self) -> Result<(), String> {
        self.treatment.restarts.inspect(|count| _ = count.fetch_add(1, Relaxed));
        match &mut self.body {
            Body::Transmitter(transmitter) => transmitter.restart(self.plan.factory, &self.flash, self.uart),
            Body::Map(map) => map.restart(self.plan.factory, &self.flash, self.uart),
        }
    }

    fn select<'a>(&self, text: &'a str) -> Result<(Selected, &'a str), String> {
        select(self.description, text)
            .ok_or_else(|| "there is no such field; `--describe markdown` lists them".into())
    }

    fn get(&mut self, text: &str) -> Result<(), String> {
        let (Selected { name, field }, "") = self.select(text)? else {
            return Err("get takes a name alone".into());
        };
        let values = match &mut self.body {
            Body::Transmitter(transmitter) => transmitter.get(field)?,
            Body::Map(map) => map.get(field),
        };
        say(format_args!("{name}={values}"));
        Ok(())
    }

    fn set(&mut self, text: &str) -> Result<(), String> {
        if let (Body::Transmitter(transmitter), Some((quantity, value))) =
            (&mut self.body, Quantity::split_off(text))
        {
            return transmitter.set_air(quantity, value).map_err(String::from);
        }
        let values = match self.select(text)? {
            (_, "") => return Err("set takes a name and a value".into()),
            (Selected { field, .. }, value) => Values::parse(field, unquoted(value))?,
        };
        match &mut self.body {
            Body::Transmitter(transmitter) => transmitter.set(&values, self.description.functions),
            Body::Map(map) => map.set(&values),
        }
    }

    fn vary(&mut self, text: &str) -> Result<(), String> {
        let selected = self.select(text);
        match (&mut self.body, Quantity::split_off(text)) {
            (Body::Transmitter(transmitter), Some((quantity, rest))) => {
                transmitter.vary_air(quantity, Variation::parse(rest)?)
            }
            (Body::Transmitter(_), None) => {
                Err("in a profile, only temperature and humidity can vary".into())
            }
            (Body::Map(map), _) => {
                selected.and_then(|(selected, rest)| map.vary(selected.field, Variation::parse(rest)?))
            }
        }
    }

    /// One line of `name=value` pairs.
    fn status(&self) -> String {
        let (counters, [readings, outputs, heater]): (&Counters, _) = match &self.body {
            Body::Transmitter(transmitter) => (transmitter.device.counters(), transmitter.status()),
            Body::Map(map) => (map.server.counters(), Default::default()),
        };
        let (Settings { address, line, .. }, Treatment { fate, delay, exception, .. }) =
            (self.settings(), self.treatment);
        let pairs = [
            readings,
            format!("address={address} baud={}", line.baud),
            format!("parity={:?} stop_bits={}", line.parity, line.stop_bits as u8).to_lowercase(),
            format!("valid_frames={} exceptions={}", counters.valid_frames, counters.exceptions),
            format!("crc_errors={} byte_errors={}", counters.crc_errors, counters.byte_errors),
            format!("other_units={}", counters.other_units),
            outputs,
            format!("bad_frames={}", counters.bad_frames),
            heater,
            format!("reply={fate:?}").to_lowercase(),
            format!("dropped_lines={}", output::dropped()),
            format!("reply_delay={}", delay.as_millis()),
            format!("reply_exception={}", exception.map_or("none".into(), |it| it.code().to_string())),
        ];
        pairs.into_iter().filter(|pair| !pair.is_empty()).collect::<Vec<_>>().join(" ")
    }

    fn handler(&self) -> &dyn Handler {
        match &self.body {
            Body::Transmitter(transmitter) => &transmitter.device,
            Body::Map(map) => &map.server,
        }
    }
}

impl Handler for Unit {
    fn address(&self) -> Address {
        self.handler().address()
    }

    fn answers_to(&self, address: u8) -> bool {
        !self.is_deaf && (self.answers_any_address || self.handler().answers_to(address))
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        match (&mut self.body, self.treatment.exception) {
            _ if self.is_deaf => return,
            (_, Some(exception)) => exchange.refuse(exception),
            (Body::Transmitter(transmitter), None) => transmitter.device.handle(exchange),
            (Body::Map(map), None) => {
                map.refresh();
                map.server.handle(exchange);
            }
        }
        self.rest.1 = Duration::ZERO;
    }

    fn observe(&mut self, event: Event<'_>) {
        match &mut self.body {
            _ if self.is_deaf => {}
            Body::Transmitter(transmitter) => transmitter.device.observe(event),
            Body::Map(map) => map.server.observe(event),
        }
    }
}
