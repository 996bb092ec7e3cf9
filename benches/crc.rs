//! Our CRC methods against every table size of `crc`, and against `crc-fast`.

use std::hint::black_box;

use crc::{CRC_16_MODBUS, Crc, NoTable, Table};
use crc_fast::CrcAlgorithm;
use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};

static NO_TABLE: Crc<u16, NoTable> = Crc::<u16, NoTable>::new(&CRC_16_MODBUS);
static ONE_TABLE: Crc<u16, Table<1>> = Crc::<u16, Table<1>>::new(&CRC_16_MODBUS);
static SIXTEEN_TABLES: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_MODBUS);

fn crc(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("crc");
    // A read request, a reply of 12 registers, the longest frame, and far more than any frame.
    for len in [6, 29, 254, 65_536] {
        let bytes: Vec<u8> = (0..len).map(|i: usize| (i * 131 + i / 7) as u8).collect();
        group.throughput(Throughput::Bytes(len as u64));
        macro_rules! bench {
            ($name:literal, $method:expr) => {
                assert_eq!($method(&bytes[..]), NO_TABLE.checksum(&bytes), $name);
                group.bench_function(BenchmarkId::new($name, len), |b| {
                    b.iter(|| $method(black_box(&bytes[..])))
                });
            };
        }
        bench!("hygrobus-checksum", hygrobus::crc::checksum);
        bench!("hygrobus-table", hygrobus::crc::table);
        bench!("hygrobus-bitwise", hygrobus::crc::bitwise);
        bench!("crc-no-table", |bytes| NO_TABLE.checksum(bytes));
        bench!("crc-table", |bytes| ONE_TABLE.checksum(bytes));
        bench!("crc-16-tables", |bytes| SIXTEEN_TABLES.checksum(bytes));
        bench!("crc-fast", |bytes| crc_fast::checksum(CrcAlgorithm::Crc16Modbus, bytes) as u16);
    }
    group.finish();
}

criterion_group!(benches, crc);
criterion_main!(benches);
