//! Opens reports in headless Chromium, on screen and printed.
#![cfg(test)]

#[path = "../support/mod.rs"]
pub mod support;

pub mod chromium;
mod emerald;
mod every_kind;
mod markup;
mod reports;
mod typed_text;
