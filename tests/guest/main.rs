//! Tests in a QEMU guest with an IOMMU and emulated drives, one module a topic.
#![cfg(test)]

#[path = "../support/mod.rs"]
pub mod support;

mod capture;
mod driver;
mod drives;
mod emerald;
mod faults;
mod io;
mod machine;
mod pts;
mod s4;
mod sata_sas;
mod several;
