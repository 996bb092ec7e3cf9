//! Loading and saving settings with `FlashStore`, and nothing else.

#![no_std]
#![no_main]

use hygrobus::settings::{Error, FlashStore, Store};
use images::Flash;

images::forbid_panics!();
images::entry!(store: Result<FlashStore<Flash>, Error> = FlashStore::new(Flash, 0..2048) => {
    if let Ok(store) = store {
        images::report(store.load().and_then(|settings| store.save(settings.unwrap_or_default())));
    }
});
