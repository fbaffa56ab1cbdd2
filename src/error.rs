//! What can go wrong in the core.

use std::fmt;

#[derive(Debug, Clone, PartialEq)]
pub enum Error {
    /// The caller asked the work to stop.
    Cancelled,
    /// An allocation of this many bytes was refused.
    OutOfMemory { bytes: usize },
    /// An argument breaks the contract that the message states.
    Invalid(String),
}

pub type Result<T> = std::result::Result<T, Error>;

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cancelled => write!(f, "the work was cancelled"),
            Self::OutOfMemory { bytes } => write!(
                f,
                "out of memory: {bytes} more bytes were refused. \
                 Lower max_depth, or ask for fewer draws or points."
            ),
            Self::Invalid(message) => write!(f, "{message}"),
        }
    }
}

impl std::error::Error for Error {}

pub(crate) fn require(holds: bool, message: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Invalid(message.to_owned())) }
}
