//! Replies that wait for a store.

#[cfg(feature = "async")]
use core::task::{Context, Poll};

use super::{Event, Exchange, Handler};
use crate::line::Address;

/// What a port and a handler with a store tell each other about one request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) enum Wait {
    /// The reply goes out as the handler leaves it.
    Impossible,
    /// The handler has called a blocking store, which may have taken long.
    Blocked,
    /// The port can hold the reply.
    #[cfg(feature = "async")]
    Possible,
    /// The port has to hold the reply until [`Handler::poll_reply`] gives it.
    #[cfg(feature = "async")]
    Pending(Ticket),
}

/// Names one write that is being saved.
#[cfg(feature = "async")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Ticket {
    /// Where the unit is in memory. Its Modbus address may be the very thing that changes.
    pub unit: usize,
    pub number: u16,
}

#[cfg(feature = "async")]
impl Ticket {
    /// Asks `handler` for the reply. `reply` has the data of the one that is being held.
    pub fn poll(
        self,
        handler: &mut impl Handler,
        reply: &mut Exchange<'_>,
        cx: &mut Context<'_>,
    ) -> Poll<()> {
        reply.wait = Wait::Pending(self);
        handler.poll_reply(reply, cx)
    }
}

/// Gives each request `offer`, and keeps what `handler` has made of that.
pub(crate) struct Watched<'a, H> {
    pub handler: &'a mut H,
    pub offer: Wait,
    pub latest: &'a mut Wait,
}

impl<H: Handler> Handler for Watched<'_, H> {
    fn address(&self) -> Address {
        self.handler.address()
    }

    fn answers_to(&self, address: u8) -> bool {
        self.handler.answers_to(address)
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        exchange.wait = self.offer;
        self.handler.handle(exchange);
        // A polled port has to hear of a block even if another request follows in the same poll.
        if *self.latest != Wait::Blocked || self.offer != Wait::Impossible {
            *self.latest = exchange.wait;
        }
    }

    #[inline(always)]
    fn observe(&mut self, event: Event<'_>) {
        self.handler.observe(event);
    }
}
