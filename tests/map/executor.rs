//! Tasks that are polled only when their own waker has fired, as on a real executor.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};

use embedded_hal_async::delay::DelayNs;

struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Relaxed);
    }
}

pub struct Task<T> {
    future: Pin<Box<dyn Future<Output = T>>>,
    woken: Arc<Woken>,
    /// How often the future has been polled.
    pub polls: u32,
}

impl<T> Task<T> {
    /// Its first turn polls it.
    pub fn new(future: impl Future<Output = T> + 'static) -> Self {
        Self { future: Box::pin(future), woken: Arc::new(Woken(AtomicBool::new(true))), polls: 0 }
    }

    /// Polls the future once, if it has been woken.
    pub fn turn(&mut self) -> Poll<T> {
        if !self.woken.0.swap(false, Ordering::Relaxed) {
            return Poll::Pending;
        }
        self.polls += 1;
        self.future.as_mut().poll(&mut Context::from_waker(&Waker::from(self.woken.clone())))
    }
}

/// A timer that wakes a task when its delay has ended, and at no other time.
#[derive(Clone, Default)]
pub struct Timer {
    /// In nanoseconds.
    now: Rc<Cell<u64>>,
    alarms: Rc<RefCell<Vec<(u64, Waker)>>>,
}

impl Timer {
    /// Lets one millisecond pass.
    pub fn tick(&self) {
        self.now.set(self.now.get() + 1_000_000);
        let mut alarms = self.alarms.borrow_mut();
        alarms.extract_if(.., |(end, _)| *end <= self.now.get()).for_each(|(_, waker)| waker.wake());
    }
}

impl DelayNs for Timer {
    async fn delay_ns(&mut self, nanos: u32) {
        let end = self.now.get() + u64::from(nanos);
        poll_fn(|cx| {
            if self.now.get() >= end {
                return Poll::Ready(());
            }
            self.alarms.borrow_mut().push((end, cx.waker().clone()));
            Poll::Pending
        })
        .await;
    }
}
