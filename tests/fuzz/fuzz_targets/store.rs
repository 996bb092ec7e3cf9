//! Any flash content and any power cuts: the store opens, and holds the old or the new settings.

#![no_main]

use hygrobus::settings::{Error, FlashStore, Settings, Store};
use hygrobus::sim::Flash;
use hygrobus::{Address, Line};

const CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);
const SIZE: usize = 3 * 48;

/// A slot's bytes, and whether to give it the right checksum, which a fuzzer would not find.
type Slot = Option<([u8; 16], bool)>;
/// An address to save, and after how many bytes and in what way the power fails, if it does.
type Save = (u8, Option<(u8, u8)>);

libfuzzer_sys::fuzz_target!(|input: ([Slot; SIZE / 16], Vec<Save>)| {
    let image = input.0.map(|slot| {
        let (mut bytes, is_sealed) = slot.unwrap_or(([0xFF; 16], false));
        if is_sealed {
            let checksum = CRC.checksum(&bytes[..12]);
            bytes[12..].copy_from_slice(&checksum.to_le_bytes());
        }
        bytes
    });
    let flash = Flash::<4, 48>::from_image(image.as_flattened());
    let open = || FlashStore::new(flash.clone(), 0..SIZE as u32).expect("three pages");
    let (mut store, mut held) = (open(), open().load().unwrap_or(None));
    for (address, cut) in input.1 {
        let settings = Settings::new(Address::new(address).unwrap_or_default(), Line::DEFAULT);
        if let Some((bytes, seed)) = cut {
            flash.cut_power_after(bytes.into(), seed.into());
        }
        let outcome = store.save(settings);
        let was_cut = flash.restore_power();
        let found = open().load().unwrap_or(None);
        match outcome {
            Ok(()) => assert_eq!(found, Some(settings)),
            Err(Error::Worn) => assert_eq!(found, held),
            Err(_) => assert!(was_cut && (found == held || found == Some(settings))),
        }
        held = found;
        if was_cut {
            store = open();
        }
    }
});
