//! The ways in which a .pgen file can be unreadable.

use crate::design::stream::disk::unreadable;
use crate::Error;

/// What is wrong with a file, before it is known by name.
#[derive(Debug, thiserror::Error)]
pub enum PgenFault {
    #[error("{0}")]
    Io(#[from] std::io::Error),
    #[error("{0}")]
    Memory(#[from] Error),
    #[error("it does not start with the magic bytes of a PLINK 2 .pgen file")]
    NotPgen,
    #[error("its storage mode, {0:#04x}, is not read. Rewrite it with `plink2 --make-pgen`")]
    Mode(u8),
    #[error("it has {found} bytes, but its header needs {needed}. It is truncated or corrupt")]
    Size { found: u64, needed: u64 },
    #[error("its header is corrupt, as {0}")]
    Header(&'static str),
    #[error("the record of variant {} is corrupt, as {}", .0 + 1, .1)]
    Record(usize, &'static str),
    #[error("variant {} has dosages of several ALT alleles, which are not read. Leave it out with `extract`", .0 + 1)]
    MultiallelicDosages(usize),
}

impl PgenFault {
    pub fn in_file(self, path: &std::path::Path) -> Error {
        match self {
            PgenFault::Memory(error) => error,
            fault => unreadable(path, fault),
        }
    }
}
