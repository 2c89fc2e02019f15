//! Text that is compressed with Zstandard (RFC 8878), such as a .pvar.zst.
//!
//! The text goes to a file, as a .pvar's annotations may be many times the size of what is used.

use crate::runtime::Runtime;
use crate::{Error, Result};
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;

/// What went wrong with a file, before it is known by name.
#[derive(Debug, thiserror::Error)]
enum ZstdFault {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("{0}")]
    Stopped(#[from] Error),
    #[error("it is a truncated or corrupt Zstandard file")]
    Damaged,
    #[error("it is corrupt, or was compressed with a dictionary or a very long window. Decompress it with `zstd -d`")]
    Unsupported,
    #[error("its text could not be written to the temporary folder ({0})")]
    NoRoom(io::Error),
}

impl From<FrameDecoderError> for ZstdFault {
    fn from(error: FrameDecoderError) -> Self {
        match error {
            FrameDecoderError::WindowSizeTooBig { .. }
            | FrameDecoderError::DictNotProvided { .. } => Self::Unsupported,
            _ => Self::Damaged,
        }
    }
}

/// Writes what `source` holds to the new file `target`.
pub fn decompress_zstd(runtime: &Runtime, source: &Path, target: &Path) -> Result<()> {
    let outcome = File::open(source).map_err(ZstdFault::from).and_then(|input| {
        let output = File::create(target).map_err(ZstdFault::NoRoom)?;
        copy_frames(runtime, BufReader::new(input), output)
    });
    outcome.map_err(|fault| match fault {
        ZstdFault::Stopped(error) => error,
        fault => Error::Unreadable(source.into(), fault.to_string()),
    })
}

/// A file is a run of frames, of which some hold no text.
fn copy_frames(
    runtime: &Runtime,
    mut input: impl BufRead,
    mut output: impl Write,
) -> std::result::Result<(), ZstdFault> {
    while !input.fill_buf()?.is_empty() {
        runtime.check()?;
        let mut frame = FrameDecoder::new();
        match frame.init(&mut input) {
            Ok(()) => copy_frame(runtime, frame, &mut input, &mut output)?,
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => {
                let skipped = io::copy(&mut input.by_ref().take(length.into()), &mut io::sink())?;
                if skipped < length.into() {
                    return Err(ZstdFault::Damaged);
                }
            }
            Err(error) => return Err(error.into()),
        }
    }
    Ok(())
}

fn copy_frame(
    runtime: &Runtime,
    mut frame: FrameDecoder,
    mut input: impl Read,
    mut output: impl Write,
) -> std::result::Result<(), ZstdFault> {
    let mut written = 0;
    while !frame.is_finished() {
        runtime.check()?;
        frame.decode_blocks(&mut input, BlockDecodingStrategy::UptoBlocks(1))?;
        written += frame.collect_to_writer(&mut output).map_err(ZstdFault::NoRoom)? as u64;
    }
    // The size and the checksum are optional, and the decoder checks neither.
    let has_right_size = [0, written].contains(&frame.content_size());
    let stated_sum = frame.get_checksum_from_data();
    let has_right_sum = stated_sum.is_none() || stated_sum == frame.get_calculated_checksum();
    if frame.can_collect() == 0 && has_right_size && has_right_sum {
        Ok(())
    } else {
        Err(ZstdFault::Damaged)
    }
}
