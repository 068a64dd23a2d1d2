//! Inflating from a checkpoint gives what inflating from the start gives.

#![no_main]

use dcp_format::archive::{Checkpoint, Inflater, Method};

/// Streams that inflate to this many bytes or more are skipped, to keep each run short.
const MAX_OUTPUT: u64 = 1 << 20;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for method in [Method::Deflate, Method::Deflate64] {
        let Some(whole) = inflate(bytes, method, &Checkpoint::default()) else { continue };
        let Some(checkpoint) = whole.last_checkpoint else { continue };
        let resumed = inflate(bytes, method, &checkpoint).expect("the rest of a sound stream inflates");
        assert_eq!((resumed.size, resumed.crc), (whole.size, whole.crc));
    }
});

struct Inflated {
    size: u64,
    crc: u32,
    last_checkpoint: Option<Checkpoint>,
}

/// Inflates from the checkpoint to the stream's end. Returns `None` if the stream is damaged or too long.
fn inflate(bytes: &[u8], method: Method, from: &Checkpoint) -> Option<Inflated> {
    let mut inflater = Inflater::resume(method, from)?;
    let mut last_checkpoint = None;
    loop {
        let rest = bytes.get(inflater.consumed as usize..)?;
        inflater.step(&rest[..rest.len().min(700)]).ok()?;
        if inflater.produced >= MAX_OUTPUT {
            return None;
        }
        if inflater.is_finished {
            return Some(Inflated { size: inflater.produced, crc: inflater.crc(), last_checkpoint });
        }
        last_checkpoint = inflater.checkpoint().or(last_checkpoint);
    }
}
