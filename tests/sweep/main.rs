//! The guarantees of `docs/bus.md` over its whole envelope. For longer runs see `examples/sweep.rs`.

mod cases_async;
mod cases_device;
mod cases_link;
mod cases_neighbours;
mod engine;
#[path = "../suite/frames.rs"]
#[expect(dead_code, reason = "the suite uses the rest")]
mod frames;
mod full_bus;
mod hals;
mod parts;
mod play;
mod raw;
mod shells;

use engine::Script;
use engine::misreading::Misreading;

#[test]
fn nothing_is_invented_and_little_is_lost() {
    let tally = engine::sweep(0, 90_000, |_| true);
    assert!(tally.failures.is_empty() && tally.exchanges >= 90_000, "{tally}");
    assert!(tally.misreadings.keys().all(|&(kind, _)| kind == Misreading::Crafted), "{tally}");
    // In percent of requests and of broadcasts. A link that does nothing is safe too.
    for (bus, limits) in
        [("clean", [0.15, 0.01]), ("clean, custom functions", [0.73, 3.7]), ("noisy", [4.2, 6.0])]
    {
        let [requests, broadcasts] = tally.losses[&(Script::Ordinary, bus)].percent();
        assert!(requests <= limits[0] && broadcasts <= limits[1], "{tally}");
    }
}

/// Each of these meets something that a hundred thousand exchanges seldom do.
#[test]
fn rare_coincidences() {
    let seeds = [
        (34_178, "a reply whose CRC ends in 00, and a custom request behind it"),
        (35_189, "a loop-back whose CRC is 00 00, cut there by a FIFO"),
        (156_990, "the same, cut between the two"),
        (30_644, "a reply with a false end, behind a request that DMA has lost whole"),
        (20_286, "a damaged echo from DMA, on a fast clock"),
        (143_600, "a fragment and a request that pass the CRC together"),
        (182_343, "a broadcast in damaged data, with zeros behind it"),
        (187_392, "custom functions behind a request that is sent three times"),
        (148_189, "a request with a false end, sent again"),
        (145_020, "a decoy at a FIFO's boundary, in a loop-back that has had to wait"),
        (137_998, "a reply whose CRC ends in 00, and a loop-back of 256 bytes behind it"),
        (59_211, "a reply with a false end, to a request that is as long as a reply"),
        (98_768, "the same write again at once, on a slow clock"),
        (169_403, "the same, at 115200 baud"),
        (104_718, "an echo as late as it may be, on a fast clock"),
        (180_879, "a fragment and a request that both begin like our reply"),
        (37_941, "a pause in an echo, and a custom request behind it"),
        (92_313, "a request that DMA has lost whole, right behind our reply"),
        (158_264, "an idle line and a late task that cut a FIFO's batch short"),
        (317_078, "the same, with three bytes in it"),
        (83_321, "a broadcast that still lacks its last 00 when an error comes"),
        (1_062_019, "a long custom request again at once, on a slow clock"),
        (1_183_386, "a short request from DMA behind a long reply, on a slow clock"),
        (1_058_851, "damage that makes DMA cut a frame at its decoy, under strict framing"),
        (109_246, "the same, under tolerant framing"),
        (6_120_602, "the same, with no poll between the two blocks"),
        (1_083_799, "the echo of a write's reply that could begin another write"),
        (2_135_290, "two unreadable characters at a FIFO's boundary, and a decoy behind them"),
        (3_072_531, "a damaged echo from DMA under strict framing"),
        (3_023_048, "a `flush` that blocks on a fast clock, which is not the sensor's fault"),
        (1_254, "an echo that a FIFO holds back until the next frames, again and again"),
        (5_921, "a glitch behind an echo, which makes a FIFO hold that echo for longer"),
        (61_173, "an unnamed error in the place of a request's last 00"),
        (25_103, "the same, behind a neighbour's frames"),
        (45_579, "a decoy at a FIFO's boundary in a damaged frame, which goes on behind it"),
        (7_041_744, "an unreadable character in the place of a custom request's last 00"),
        (
            7_041_099,
            "much work at the join limit, and a loop so slow that the reply cannot wait for another poll",
        ),
    ];
    for (seed, what) in seeds {
        let outcome = engine::replay(Script::Crafted, seed);
        assert_eq!(outcome.failure, None, "{what}: {}", outcome.story.unwrap_or_default());
    }
}

#[test]
fn poll_lists_that_are_hard_to_walk() {
    let seeds = [
        (69, "a broadcast behind a long echo, which an async write has heard"),
        (9_684, "a long broadcast behind a reply to function 43"),
        (52_958, "a broadcast at a spare 00, and no silence for a whole buffer"),
        (1_678, "an echo that fills the buffer"),
        (2_066_976, "a request that is all that is left when the work of a poll is spent"),
        (1_020_846, "more frames behind a loop-back than one poll may walk"),
        (7_020_795, "four loop-backs that are all walked at the join limit"),
    ];
    for (seed, what) in seeds {
        let outcome = engine::replay(Script::PollList, seed);
        assert_eq!((outcome.failure, outcome.misreadings), (None, vec![]), "{what}");
    }
}
