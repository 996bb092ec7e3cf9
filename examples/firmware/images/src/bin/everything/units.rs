//! `Endpoint`, `Slave` and `Device`, with parts that may do anything.

use hygrobus::frame::{Event, Handler};
use hygrobus::link::Config;
use hygrobus::{Device, Endpoint, Slave, StoredServer, WithStore};

use crate::banks::{AnyBank, AnyProfile};
use crate::hal::Hal;
use crate::parts::{AnyBoard, AnySensor, AnyStore};
use crate::ports::AnyPort;
use crate::protocol::H;

type Trace = fn(Event<'_>);
type AnyEndpoint = Endpoint<AnyPort, Hal, Config>;
type AnySlave = Slave<AnyBank, AnyPort, Hal, Config>;
type SlaveWithStore = Slave<AnyBank, AnyPort, Hal, Config, WithStore<AnyStore>>;
type AnyStoredServer = StoredServer<AnyBank, AnyStore>;
type AnyDevice = Device<AnySensor, AnyPort, Hal, AnyProfile, AnyStore, AnyBoard, Config>;

pub fn prove() {
    prove!(Endpoint<AnyPort, Hal>: new);
    prove!(AnyEndpoint: poll as fn(_, _, &mut H) -> _, poll_traced as fn(_, _, &mut H, Trace) -> _);
    prove!(AnyEndpoint: receive as fn(_, _, _, &mut H), receive_error as fn(_, _, _, &mut H));
    prove!(AnyEndpoint: is_replying, poll_delay, port_mut, release, set_line, with_link::<Config>);

    prove!(Slave<AnyBank, AnyPort, Hal>: new, poll);
    prove!(AnySlave: poll, poll_delay, poll_traced as fn(_, _, Trace) -> _);
    prove!(AnySlave: receive, receive_error, is_replying);
    prove!(AnySlave: address, bank, bank_mut, counters, port_mut);
    prove!(AnySlave: release, set_address, set_line, with_link::<Config>);

    prove!(AnySlave: with_store::<AnyStore>);
    prove!(SlaveWithStore: factory_reset, is_saving, save, save_settings, settings_origin);
    prove!(SlaveWithStore: poll, poll_delay, poll_traced as fn(_, _, Trace) -> _, receive, receive_error);
    prove!(SlaveWithStore: is_replying, release, set_address, set_line, with_link::<Config>);

    prove!(dyn Handler: AnySlave, SlaveWithStore, AnyStoredServer);
    prove!(AnyStoredServer: bank, bank_mut, counters, factory_reset, is_saving, new, poll);
    prove!(AnyStoredServer: save, save_settings, settings, settings_origin, with_supported_lines);

    prove!(Device<AnySensor, AnyPort, Hal>: new, poll);
    prove!(dyn Handler: AnyDevice);
    prove!(AnyDevice: factory_reset, is_saving, save, save_settings);
    prove!(AnyDevice: poll, poll_delay, poll_traced as fn(_, _, Trace) -> _);
    prove!(AnyDevice: receive, receive_error, is_replying);
    prove!(AnyDevice: board_mut, counters, port_mut, profile, profile_mut);
    prove!(AnyDevice: reading, sensor_mut, settings, settings_origin);
    prove!(AnyDevice: with_board::<AnyBoard>, with_link::<Config>);
    prove!(AnyDevice: with_profile::<AnyProfile>, with_store::<AnyStore>);
    prove!(AnyDevice: start_drying, with_averaging, with_factory_settings, with_sampling_period);
}
