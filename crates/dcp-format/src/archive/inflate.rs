//! Inflates a zip member (Deflate, RFC 1951, or Deflate64) step by step, and saves and resumes its state. The crates
//! `miniz_oxide` and `deflate64` do the decoding.

use std::sync::Arc;

use deflate64::InflaterManaged;
use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::core::{BlockBoundaryState, DecompressorOxide, decompress, inflate_flags};

use super::member_list::{Method, number};

/// How far back a Deflate stream can refer. The Deflate64 decoder keeps its own history.
const WINDOW: usize = 32 << 10;
/// The size of the output buffer, which is small enough to stay in the processor's cache.
const BUFFER: usize = 256 << 10;
/// The most output that one step gives, so that a small read inflates little that it has no use for.
const STEP: usize = 32 << 10;

/// A decoder partway through one member's compressed stream.
pub struct Inflater {
    decoder: Decoder,
    /// The first `filled` bytes of this buffer are the latest output.
    buffer: Box<[u8]>,
    filled: usize,
    /// How many compressed bytes of the stream have been used.
    pub consumed: u64,
    /// How many bytes have been inflated since the start of the stream.
    pub produced: u64,
    crc: crc32fast::Hasher,
    pub is_finished: bool,
    is_between_blocks: bool,
    /// The start of the current run of stored blocks, if the decoder is in one.
    stored_run: Option<Checkpoint>,
}

enum Decoder {
    Deflate(Box<DecompressorOxide>),
    Deflate64(Box<InflaterManaged>),
}

/// A point in a stream from which inflating can resume, and which can be saved to disk. The default is the start.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Checkpoint {
    pub produced: u64,
    consumed: u64,
    /// The CRC-32 of all output before this point.
    crc: u32,
    /// How many bits of the last consumed byte belong to the next block, and their value.
    bits: [u8; 2],
    /// For Deflate, the last window of output if it is needed. For Deflate64, the decoder's own saved state.
    state: Arc<[u8]>,
}

/// A point in a stream from which inflating can resume. Unlike a checkpoint, it may lie inside a block, but it can't
/// be saved.
#[derive(Clone)]
pub struct Snapshot {
    checkpoint: Checkpoint,
    /// A copy of the Deflate decoder, since a Deflate checkpoint does not hold the current block's codes.
    decoder: Option<Arc<DecompressorOxide>>,
}

impl Inflater {
    /// Resumes from a snapshot, or returns `None` if the snapshot does not suit the method.
    pub fn restore(method: Method, snapshot: &Snapshot) -> Option<Self> {
        let mut inflater = Self::resume(method, &snapshot.checkpoint)?;
        if let Some(decoder) = &snapshot.decoder {
            inflater.decoder = Decoder::Deflate(Box::new(DecompressorOxide::clone(decoder)));
            inflater.is_between_blocks = false;
        }
        Some(inflater)
    }

    /// Resumes from a checkpoint, or returns `None` if the checkpoint does not suit the method.
    pub fn resume(method: Method, checkpoint: &Checkpoint) -> Option<Self> {
        let Checkpoint { produced, consumed, crc, bits: [num_bits, bit_buf], ref state } = *checkpoint;
        let mut buffer = vec![0; BUFFER].into_boxed_slice();
        let mut filled = 0;
        let decoder = match method {
            Method::Deflate if num_bits < 8 && state.len() <= WINDOW => {
                filled = state.len();
                buffer[..filled].copy_from_slice(state);
                let boundary = BlockBoundaryState { num_bits, bit_buf, ..BlockBoundaryState::default() };
                Decoder::Deflate(Box::new(DecompressorOxide::from_block_boundary_state(&boundary)))
            }
            Method::Deflate => return None,
            Method::Deflate64 => {
                let mut decoder = Box::new(InflaterManaged::new());
                if consumed > 0 {
                    decoder.restore_from_checkpoint(state)?;
                }
                Decoder::Deflate64(decoder)
            }
        };
        let crc = crc32fast::Hasher::new_with_initial(crc);
        let is_finished = false;
        let is_between_blocks = true;
        let stored_run = None;
        Some(Self {
            decoder,
            buffer,
            filled,
            consumed,
            produced,
            crc,
            is_finished,
            is_between_blocks,
            stored_run,
        })
    }

    /// Inflates a little more, and returns the new output. `input` must start at `consumed`, and may be empty only
    /// where the member's data ends.
    pub fn step(&mut self, input: &[u8]) -> Result<&[u8], &'static str> {
        if self.filled > BUFFER - STEP {
            self.buffer.copy_within(self.filled - WINDOW..self.filled, 0);
            self.filled = WINDOW;
        }
        self.note_block_start(input);
        let (consumed, produced) = self.decode(input)?;
        if consumed == 0 && produced == 0 && !self.is_finished && !self.is_between_blocks {
            return Err("its compressed data ends too early");
        }
        let output = &self.buffer[self.filled..self.filled + produced];
        self.crc.update(output);
        self.filled += produced;
        self.consumed += consumed as u64;
        self.produced += produced as u64;
        Ok(output)
    }

    fn decode(&mut self, input: &[u8]) -> Result<(usize, usize), &'static str> {
        const GARBLED: &str = "its compressed data is garbled";
        let room = &mut self.buffer[..self.filled + STEP];
        match &mut self.decoder {
            Decoder::Deflate(decoder) => {
                let flags = inflate_flags::TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF
                    | inflate_flags::TINFL_FLAG_HAS_MORE_INPUT
                    | inflate_flags::TINFL_FLAG_STOP_ON_BLOCK_BOUNDARY;
                let (status, consumed, produced) = decompress(decoder, input, room, self.filled, flags);
                self.is_finished = status == TINFLStatus::Done;
                self.is_between_blocks = status == TINFLStatus::BlockBoundary;
                if (status as i8) < 0 { Err(GARBLED) } else { Ok((consumed, produced)) }
            }
            Decoder::Deflate64(decoder) => {
                let result = decoder.inflate(input, &mut room[self.filled..]);
                self.is_finished = decoder.finished();
                self.is_between_blocks = false;
                if decoder.errored() {
                    Err(GARBLED)
                } else {
                    Ok((result.bytes_consumed, result.bytes_written))
                }
            }
        }
    }

    fn note_block_start(&mut self, input: &[u8]) {
        let Some([count, value]) = self.bits_between_blocks() else { return };
        let header = input.first().map(|&next| u16::from(value) | u16::from(next) << count);
        // After the bit that marks the last block, two zeros mean that this one is stored.
        if header.is_none_or(|header| header & 0b110 != 0) {
            self.stored_run = None;
        } else if self.stored_run.is_none() {
            self.stored_run = Some(self.checkpoint_here([count, value], &[]));
        }
    }

    fn bits_between_blocks(&self) -> Option<[u8; 2]> {
        let Decoder::Deflate(decoder) = &self.decoder else { return None };
        let state = if self.is_between_blocks { decoder.block_boundary_state()? } else { return None };
        Some([state.num_bits, state.bit_buf & ((1 << state.num_bits) - 1)])
    }

    fn checkpoint_here(&self, bits: [u8; 2], state: &[u8]) -> Checkpoint {
        Checkpoint {
            produced: self.produced,
            consumed: self.consumed,
            crc: self.crc(),
            bits,
            state: state.into(),
        }
    }

    /// Returns the latest output, which ends at `produced`.
    pub fn recent(&self) -> &[u8] {
        &self.buffer[..self.filled]
    }

    pub fn crc(&self) -> u32 {
        self.crc.clone().finalize()
    }

    /// Returns a checkpoint at the current position, or `None` if inflating could not resume from here.
    pub fn checkpoint(&self) -> Option<Checkpoint> {
        match &self.decoder {
            // Just after a light checkpoint, the window is not all there yet.
            Decoder::Deflate(_) if (self.filled as u64) < self.produced.min(WINDOW as u64) => None,
            Decoder::Deflate(_) => Some(self.checkpoint_here(
                self.bits_between_blocks()?,
                &self.recent()[self.filled.saturating_sub(WINDOW)..],
            )),
            Decoder::Deflate64(decoder) => {
                let (state, positions) = decoder.checkpoint()?;
                Some(Checkpoint {
                    consumed: positions.input_bytes_to_skip,
                    ..self.checkpoint_here([0; 2], &state)
                })
            }
        }
    }

    /// Returns a snapshot of the current position, or `None` if the stream has ended or can't resume from here.
    pub fn snapshot(&self) -> Option<Snapshot> {
        match &self.decoder {
            _ if self.is_finished => None,
            Decoder::Deflate(decoder) => Some(Snapshot {
                checkpoint: self
                    .checkpoint_here([0; 2], &self.recent()[self.filled.saturating_sub(WINDOW)..]),
                decoder: Some(Arc::new(DecompressorOxide::clone(decoder))),
            }),
            Decoder::Deflate64(_) => self.checkpoint().map(Snapshot::from),
        }
    }

    /// Takes a recent checkpoint that needs no window, since a whole window of stored bytes follows it. Picture
    /// tracks have many of these.
    pub fn take_light_checkpoint(&mut self) -> Option<Checkpoint> {
        self.stored_run.take_if(|start| start.produced + WINDOW as u64 <= self.produced)
    }
}

impl From<Checkpoint> for Snapshot {
    fn from(checkpoint: Checkpoint) -> Self {
        Self { checkpoint, decoder: None }
    }
}

impl Snapshot {
    pub fn produced(&self) -> u64 {
        self.checkpoint.produced
    }

    /// Returns about how many bytes of memory the snapshot takes.
    pub fn memory_size(&self) -> u64 {
        self.checkpoint.memory_size() + self.decoder.as_deref().map_or(0, size_of_val) as u64
    }
}

impl Checkpoint {
    const HEAD: usize = 26;

    /// Returns about how many bytes of memory the checkpoint takes.
    pub fn memory_size(&self) -> u64 {
        (2 * size_of::<Self>() + self.state.len()) as u64
    }

    /// Appends the checkpoint's saved form to the bytes.
    pub fn write(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.produced.to_le_bytes());
        bytes.extend(self.consumed.to_le_bytes());
        bytes.extend(self.crc.to_le_bytes());
        bytes.extend(self.bits);
        bytes.extend((self.state.len() as u32).to_le_bytes());
        bytes.extend_from_slice(&self.state);
    }

    /// Removes one saved checkpoint from the start of the bytes, or returns `None` if they are too short.
    pub fn take(bytes: &mut &[u8]) -> Option<Self> {
        let head = bytes.split_off(..Self::HEAD)?;
        Some(Self {
            produced: number(head, 0, 8),
            consumed: number(head, 8, 8),
            crc: number(head, 16, 4) as u32,
            bits: [head[20], head[21]],
            state: bytes.split_off(..number(head, 22, 4) as usize)?.into(),
        })
    }
}
