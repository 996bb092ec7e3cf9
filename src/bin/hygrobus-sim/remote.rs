//! How other threads reach the units, which all live on the main one.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::task::Waker;

use crate::bus::Bus;

pub type Job = Box<dyn FnOnce(&mut Bus) + Send>;

#[derive(Clone)]
pub struct Remote {
    jobs: Sender<Job>,
    is_stopped: Arc<AtomicBool>,
    waker: Arc<Mutex<Waker>>,
}

impl Remote {
    /// The main thread runs the jobs, and sleeps until `waker` is woken.
    pub fn new(waker: Waker) -> (Self, Receiver<Job>) {
        let (jobs, receiver) = mpsc::channel();
        (Self { jobs, is_stopped: Arc::default(), waker: Arc::new(waker.into()) }, receiver)
    }

    /// Waits for the result, or gives `None` if the simulator is ending. So no thread has more than
    /// one job waiting, and all take turns.
    pub fn run<T: Send + 'static>(&self, job: impl FnOnce(&mut Bus) -> T + Send + 'static) -> Option<T> {
        let (sender, result) = mpsc::sync_channel(1);
        self.jobs.send(Box::new(move |bus| drop(sender.send(job(bus))))).ok()?;
        self.wake();
        result.recv().ok()
    }

    pub fn stop(&self) {
        self.is_stopped.store(true, Ordering::SeqCst);
        self.wake();
    }

    /// From now on, the main thread sleeps until this is woken.
    pub fn set_waker(&self, waker: Waker) {
        *self.waker.lock().unwrap_or_else(PoisonError::into_inner) = waker;
        self.wake();
    }

    fn wake(&self) {
        self.waker.lock().unwrap_or_else(PoisonError::into_inner).wake_by_ref();
    }

    pub fn is_stopped(&self) -> bool {
        self.is_stopped.load(Ordering::SeqCst)
    }
}
