//! The store's jobs, run in the background of an async unit.

use core::pin::Pin;
use core::task::Context;

use embedded_hal_async::delay::DelayNs;

use super::Store;
use super::background::{Background, Operation, until, within};
use super::transfer::Transfer;
use crate::bank::{RegisterBank, needs_of};
use crate::line::Line;
use crate::persist::{Job, Loaded, Persist};
use crate::server::Server;
use crate::settings::{Error, Settings};
use crate::time::Duration;

/// A call to the store that takes longer is cancelled, and has failed.
const STORE_LIMIT: Duration = Duration::from_secs(10);
/// How long start-up waits for the load. To answer sooner would be to answer for another unit.
const START_LIMIT: Duration = Duration::from_millis(500);
/// How often to look whether a borrowed bank has been given back.
pub(super) const RETRY: Duration = Duration::from_millis(1);

pub(super) trait Storing {
    /// Does nothing if a job is under way. False if `job` has failed at once.
    fn start<const S: bool>(
        &mut self,
        job: Job,
        persist: &mut Persist<S>,
        bank: &mut impl RegisterBank,
    ) -> bool;

    /// Takes the job further. True if it has ended.
    fn poll<const S: bool>(
        &mut self,
        cx: &mut Context<'_>,
        persist: &mut Persist<S>,
        bank: &mut impl RegisterBank,
        factory: &Settings,
    ) -> bool;

    /// Starts the job that is due. True if one is under way.
    fn start_next<const S: bool, B: RegisterBank>(
        &mut self,
        persist: &mut Persist<S>,
        server: &mut Server<B>,
        factory: &Settings,
        supports: impl Fn(Line) -> bool,
    ) -> bool {
        while let Some(job) = persist.next_job(server, factory, &supports) {
            if self.start(job, persist, server.bank_mut()) {
                return true;
            }
        }
        false
    }

    /// Loads, or else gives the unit its factory settings after a time. A borrowed bank stops that time.
    async fn start_up<const S: bool, B: RegisterBank>(
        &mut self,
        persist: &mut Persist<S>,
        server: &mut Server<B>,
        factory: &Settings,
        delay: &mut impl DelayNs,
    ) {
        let step = if needs_of(server.bank_mut()).is_shared { RETRY } else { START_LIMIT };
        let mut left = START_LIMIT;
        while !persist.is_started() {
            let load = until(|cx| {
                while !persist.is_started()
                    && self.start_next(persist, server, factory, |_| false)
                    && self.poll(cx, persist, server.bank_mut(), factory)
                {}
                persist.is_started()
            });
            within(delay.delay_us(step.as_micros()), load).await;
            let needs = needs_of(server.bank_mut());
            left = left.saturating_sub(if needs.is_borrowed { Duration::ZERO } else { step });
            if left == Duration::ZERO && !persist.is_started() {
                persist.start_without_store(server.bank_mut(), factory);
            }
        }
    }
}

type Plain<'a, M, T> = (&'a mut M, T);
type WithTransfer<'a, M, T> = (&'a mut M, T, &'a mut Option<Transfer>);

/// For a unit that saves registers. `transfer` is `None`, `place` is `pin!(None)`, and `call` is [`call`].
pub(super) fn with_registers<'p, 'a, M: Store, T, F>(
    store: &'a mut M,
    delay: T,
    transfer: &'a mut Option<Transfer>,
    place: Pin<&'p mut Option<F>>,
    call: fn(WithTransfer<'a, M, T>, ()) -> F,
) -> impl Storing
where
    F: Future<Output = (WithTransfer<'a, M, T>, Result<usize, Error>)>,
{
    Operation::new(place, call, (store, delay, transfer))
}

impl<'a, M: Store, T, F> Storing for Operation<'_, WithTransfer<'a, M, T>, (), Result<usize, Error>, F>
where
    F: Future<Output = (WithTransfer<'a, M, T>, Result<usize, Error>)>,
{
    fn start<const S: bool>(
        &mut self,
        job: Job,
        persist: &mut Persist<S>,
        bank: &mut impl RegisterBank,
    ) -> bool {
        let Some((store, _, transfer)) = self.idle_part() else { return true };
        let transfer = transfer.insert(Transfer::new(store.capacity_in_parts()));
        let has_call = transfer.begin(job, persist, bank);
        if has_call {
            Background::start(self, ());
        }
        has_call
    }

    fn poll<const S: bool>(
        &mut self,
        cx: &mut Context<'_>,
        persist: &mut Persist<S>,
        bank: &mut impl RegisterBank,
        factory: &Settings,
    ) -> bool {
        while self.is_ready(cx)
            && !needs_of(bank).is_borrowed
            && let Some(result) = self.take()
            && let Some((_, _, Some(transfer))) = self.idle_part()
        {
            if !transfer.go_on(result, persist, bank, factory) {
                return true;
            }
            Background::start(self, ());
        }
        false
    }
}

/// How a job without registers has ended.
pub(super) enum Answer {
    Load(Loaded),
    Save(Result<(), Error>),
}

/// Only one of the two ever runs. They are two futures because the compiler cannot take a dead
/// branch out of one, and a device with no stored field is to link nothing for them.
struct Either<'p, 'a, M, T, F, G> {
    plain: Operation<'p, Plain<'a, M, T>, Option<Settings>, Answer, F>,
    with_registers: Operation<'p, WithTransfer<'a, M, T>, (), Result<usize, Error>, G>,
}

/// For a unit that may save registers. `transfer` is `None`, and `places` are two `pin!(None)`. The
/// last two are [`plain`] and [`call`].
#[inline(always)]
pub(super) fn either<'p, 'a, M: Store, T, F, G>(
    stores_registers: bool,
    (store, delay): Plain<'a, M, T>,
    transfer: &'a mut Option<Transfer>,
    places: (Pin<&'p mut Option<F>>, Pin<&'p mut Option<G>>),
    plain: fn(Plain<'a, M, T>, Option<Settings>) -> F,
    call: fn(WithTransfer<'a, M, T>, ()) -> G,
) -> impl Storing
where
    F: Future<Output = (Plain<'a, M, T>, Answer)>,
    G: Future<Output = (WithTransfer<'a, M, T>, Result<usize, Error>)>,
{
    let parts = match stores_registers {
        true => (None, Some((store, delay, transfer))),
        false => (Some((store, delay)), None),
    };
    Either {
        plain: Operation::with(places.0, plain, parts.0),
        with_registers: Operation::with(places.1, call, parts.1),
    }
}

impl<'a, M: Store, T, F, G> Storing for Either<'_, 'a, M, T, F, G>
where
    F: Future<Output = (Plain<'a, M, T>, Answer)>,
    G: Future<Output = (WithTransfer<'a, M, T>, Result<usize, Error>)>,
{
    fn start<const S: bool>(
        &mut self,
        job: Job,
        persist: &mut Persist<S>,
        bank: &mut impl RegisterBank,
    ) -> bool {
        if Persist::<S>::stores_registers(needs_of(bank)) {
            return Storing::start(&mut self.with_registers, job, persist, bank);
        }
        self.plain.start((job == Job::Save).then(|| persist.wanted()));
        true
    }

    fn poll<const S: bool>(
        &mut self,
        cx: &mut Context<'_>,
        persist: &mut Persist<S>,
        bank: &mut impl RegisterBank,
        factory: &Settings,
    ) -> bool {
        let needs = needs_of(bank);
        if Persist::<S>::stores_registers(needs) {
            return self.with_registers.poll(cx, persist, bank, factory);
        }
        self.plain.is_ready(cx);
        let end = |answer| match answer {
            Answer::Load(loaded) => persist.end_load(bank, &loaded, factory),
            Answer::Save(result) => persist.end_save(result),
        };
        self.plain.take().map(end).is_some()
    }
}

/// Saves `settings`, or loads them if there are none.
pub(super) async fn plain<M: Store, T: DelayNs>(
    (store, mut delay): Plain<'_, M, T>,
    settings: Option<Settings>,
) -> (Plain<'_, M, T>, Answer) {
    let answer = match settings {
        Some(settings) => Answer::Save(in_time(&mut delay, store.save(settings)).await),
        None => Answer::Load(in_time(&mut delay, store.load()).await),
    };
    ((store, delay), answer)
}

/// Makes the next call of the transfer.
pub(super) async fn call<M: Store, T: DelayNs>(
    (store, mut delay, place): WithTransfer<'_, M, T>,
    (): (),
) -> (WithTransfer<'_, M, T>, Result<usize, Error>) {
    let result = match place {
        Some(transfer) => in_time(&mut delay, transfer.call(store)).await,
        None => Err(Error::Io),
    };
    ((store, delay, place), result)
}

async fn in_time<R>(
    delay: &mut impl DelayNs,
    work: impl Future<Output = Result<R, Error>>,
) -> Result<R, Error> {
    within(delay.delay_us(STORE_LIMIT.as_micros()), work).await.unwrap_or(Err(Error::Io))
}
