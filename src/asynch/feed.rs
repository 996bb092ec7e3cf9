//! Racing futures without cancelling the loser.

use core::future::poll_fn;
use core::pin::{Pin, pin};
use core::task::{Context, Poll};

/// A stream of items, each of which waits until it is taken.
pub(super) trait Source<T> {
    /// Whether an item is waiting. If not, the task is woken when one may be.
    fn is_ready(&mut self, cx: &mut Context<'_>) -> bool;
    fn take(&mut self) -> Option<T>;
}

/// Runs one operation over and over. Its future lives here, so it outlasts any race that it loses.
///
/// Each run hands back the state `S` that it borrowed, for `start` to begin the next with.
pub(super) struct Feed<'a, S, T, F> {
    pub running: Pin<&'a mut F>,
    pub start: fn(S) -> F,
    pub item: Option<T>,
}

impl<S, T, F: Future<Output = (S, T)>> Source<T> for Feed<'_, S, T, F> {
    fn is_ready(&mut self, cx: &mut Context<'_>) -> bool {
        if self.item.is_none()
            && let Poll::Ready((state, item)) = self.running.as_mut().poll(cx)
        {
            self.running.set((self.start)(state));
            self.item = Some(item);
        }
        self.item.is_some()
    }

    fn take(&mut self) -> Option<T> {
        self.item.take()
    }
}

/// The result of `work`, or `None` if `timer` ends first.
pub(super) async fn within<T>(timer: impl Future<Output = ()>, work: impl Future<Output = T>) -> Option<T> {
    let (mut timer, mut work) = (pin!(timer), pin!(work));
    poll_fn(|cx| match work.as_mut().poll(cx) {
        Poll::Ready(result) => Poll::Ready(Some(result)),
        Poll::Pending => timer.as_mut().poll(cx).map(|()| None),
    })
    .await
}
