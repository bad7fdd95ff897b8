//! One module for each command.

pub mod attach;
pub mod detach;
pub mod doctor;
pub mod identify;
pub mod list;
pub mod steady;
