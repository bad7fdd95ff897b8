//! The bytes that are written, and the checks of those that are read.

mod keystream;
mod source;
mod stamp;
mod verify;

pub(crate) use keystream::Keystream;
pub(crate) use source::DataSource;
pub(crate) use verify::{Expected, Verifier, WriteMap};
