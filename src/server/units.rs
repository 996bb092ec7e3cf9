//! Several units behind one UART or socket.

#[cfg(feature = "async")]
use core::task::{Context, Poll};

use crate::frame::{BROADCAST, Event, Exchange, Handler, Reason};
use crate::line::Address;

/// Several handlers as one: each answers to its own address, and all take broadcasts.
///
/// Each keeps the counters that it would on a UART of its own. If two have the same address, the
/// first answers. A broadcast takes 256 bytes of stack, because each unit gets its own copy.
///
/// ```
/// use hygrobus::{Address, bank::{ArrayBank, ReadOnly}, server::{Server, Units}};
///
/// let relays = Server::new(ArrayBank::<0, 0, 8>::new(), Address::new(10).unwrap());
/// let meter = Server::new(ReadOnly([230, 50]), Address::new(11).unwrap());
/// let mut units = Units::new((relays, meter));
///
/// let (_, meter) = &mut units.members;
/// *meter.bank_mut() = ReadOnly([231, 50]);
/// ```
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Units<M> {
    /// The units, to read or update between requests.
    pub members: M,
    /// Who the latest request was for. A unit may change its address before its reply is over.
    asked: Audience,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Audience {
    Nobody,
    One(usize),
    All,
}

impl<M: Members> Units<M> {
    /// From an array or slice of handlers of one type, or a tuple of two to eight of any types.
    pub const fn new(members: M) -> Self {
        Self { members, asked: Audience::Nobody }
    }

    fn audience(&self, address: u8) -> Audience {
        if address == BROADCAST {
            return Audience::All;
        }
        let mut members = (0..).map_while(|index| self.members.member(index));
        members.position(|member| member.answers_to(address)).map_or(Audience::Nobody, Audience::One)
    }

    /// Visits each member, and says whether it is in `audience`.
    fn each(&mut self, audience: Audience, mut visit: impl FnMut(&mut dyn Handler, bool)) {
        let mut index = 0;
        while let Some(member) = self.members.member_mut(index) {
            visit(member, audience == Audience::All || audience == Audience::One(index));
            index += 1;
        }
    }
}

impl<M: Members> Handler for Units<M> {
    /// That of the first member.
    fn address(&self) -> Address {
        self.members.member(0).map_or(Address::DEFAULT, Handler::address)
    }

    fn answers_to(&self, address: u8) -> bool {
        self.audience(address) != Audience::Nobody
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        self.each(self.audience(exchange.address()), |member, is_asked| match is_asked {
            // A reply takes the place of its request, even one that is never sent.
            true if exchange.is_broadcast() => exchange.lend_copy(|copy| member.handle(copy)),
            true => member.handle(exchange),
            false => {}
        });
    }

    /// Each member knows whether the reply is its own.
    #[cfg(feature = "async")]
    fn poll_reply(&mut self, reply: &mut Exchange<'_>, cx: &mut Context<'_>) -> Poll<()> {
        let mut is_pending = false;
        self.each(Audience::All, |member, _| is_pending |= member.poll_reply(reply, cx).is_pending());
        if is_pending { Poll::Pending } else { Poll::Ready(()) }
    }

    fn observe(&mut self, event: Event<'_>) {
        // Who hears the event as it is, and the frame that the others hear go by.
        let (audience, frame) = match event {
            Event::Request(frame) => {
                self.asked = self.audience(frame.address());
                (self.asked, Some(frame.as_bytes()))
            }
            Event::Reply(frame) => (self.asked, Some(frame)),
            Event::NoReply | Event::ReplyDropped => (self.asked, None),
            Event::Ignored(Reason::NotARequest | Reason::TooLate, frame @ &[address, ..]) => {
                (self.audience(address), Some(frame))
            }
            _ => (Audience::All, None),
        };
        self.each(audience, |member, is_concerned| match frame {
            _ if is_concerned => member.observe(event),
            Some(frame) => member.observe(Event::Ignored(Reason::OtherUnit, frame)),
            None => {}
        });
    }
}

/// A collection of handlers, for [`Units`]. Its indices run from 0 with no gaps.
pub trait Members {
    /// The handler at `index`, or `None` past the last.
    fn member(&self, index: usize) -> Option<&dyn Handler>;

    /// The same, to hand a request to.
    fn member_mut(&mut self, index: usize) -> Option<&mut dyn Handler>;
}

macro_rules! list {
    ($list:ty $(, $length:ident)?) => {
        impl<H: Handler $(, const $length: usize)?> Members for $list {
            fn member(&self, index: usize) -> Option<&dyn Handler> {
                Some(self.get(index)?)
            }

            fn member_mut(&mut self, index: usize) -> Option<&mut dyn Handler> {
                Some(self.get_mut(index)?)
            }
        }
    };
}

list!([H; N], N);
list!(&mut [H]);
#[cfg(any(feature = "std", feature = "sim"))]
list!(std::vec::Vec<H>);

macro_rules! tuple {
    ($($index:tt $member:ident)+) => {
        impl<$($member: Handler),+> Members for ($($member),+) {
            fn member(&self, index: usize) -> Option<&dyn Handler> {
                match index {
                    $($index => Some(&self.$index),)+
                    _ => None,
                }
            }

            fn member_mut(&mut self, index: usize) -> Option<&mut dyn Handler> {
                match index {
                    $($index => Some(&mut self.$index),)+
                    _ => None,
                }
            }
        }
    };
}

tuple!(0 A 1 B);
tuple!(0 A 1 B 2 C);
tuple!(0 A 1 B 2 C 3 D);
tuple!(0 A 1 B 2 C 3 D 4 E);
tuple!(0 A 1 B 2 C 3 D 4 E 5 F);
tuple!(0 A 1 B 2 C 3 D 4 E 5 F 6 G);
tuple!(0 A 1 B 2 C 3 D 4 E 5 F 6 G 7 H);
