//! A whole request, from its bytes to those of the reply with both CRCs, against `rmodbus`.

use std::hint::black_box;

use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};
use hygrobus::{Address, bank::ArrayBank, frame, server::Server};
use rmodbus::ModbusProto;
use rmodbus::server::{ModbusFrame, storage::ModbusStorage};

const REGISTERS: usize = 125;

fn ours<'a>(
    server: &mut Server<ArrayBank<REGISTERS>>,
    request: &[u8],
    buffer: &'a mut [u8; 256],
) -> &'a [u8] {
    // The reply takes the request's place, so the copy is part of our time.
    buffer[..request.len()].copy_from_slice(request);
    server.serve(buffer, request.len()).expect("a reply")
}

fn theirs<'a>(
    storage: &mut ModbusStorage<0, 0, 0, REGISTERS>,
    request: &[u8],
    reply: &'a mut Vec<u8>,
) -> &'a [u8] {
    let mut frame = ModbusFrame::new(1, request, ModbusProto::Rtu, reply);
    frame.parse().expect("a request");
    if frame.readonly { frame.process_read(storage) } else { frame.process_write(storage) }.expect("success");
    frame.finalize_response().expect("a reply");
    reply
}

fn request(criterion: &mut Criterion) {
    let (mut server, mut buffer) = (Server::new(ArrayBank::new(), Address::DEFAULT), [0; 256]);
    let (mut storage, mut reply) = (ModbusStorage::new(), Vec::with_capacity(256));
    let write = [0, 0, 0, 123, 246].into_iter().chain((0..246).map(|i: u8| i.wrapping_mul(37))).collect();
    let cases: [(_, u8, Vec<u8>); 4] = [
        ("write-123", 16, write),
        ("read-3", 3, vec![0, 0, 0, 3]),
        ("read-13", 3, vec![0, 0, 0, 13]),
        ("read-125", 3, vec![0, 0, 0, 125]),
    ];

    let mut group = criterion.benchmark_group("request");
    for (name, function, data) in cases {
        let request = frame::encode(&mut [0; 256], 1, function, &data).expect("a frame").to_vec();
        assert_eq!(ours(&mut server, &request, &mut buffer), theirs(&mut storage, &request, &mut reply));
        group.bench_function(BenchmarkId::new("hygrobus", name), |b| {
            b.iter(|| black_box(ours(black_box(&mut server), black_box(&request), &mut buffer)).len());
        });
        group.bench_function(BenchmarkId::new("rmodbus", name), |b| {
            b.iter(|| black_box(theirs(black_box(&mut storage), black_box(&request), &mut reply)).len());
        });
    }
    group.finish();
}

criterion_group!(benches, request);
criterion_main!(benches);
