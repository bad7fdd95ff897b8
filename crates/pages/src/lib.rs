//! Neutral report pages: what analysis yields and renderers draw.
//!
//! All text here is plain. It may come from a user or a drive, and each renderer escapes it.
//!
//! This crate is a part of the `drivelab` command. Its items are hidden, and may change in any version.

mod figure;
mod report;
mod table;
mod text;
mod tone;

#[doc(hidden)]
pub use figure::{Axis, Band, Figure, Grid, HeatMap, Label, Line, Plot, Series, XyPlot};
#[doc(hidden)]
pub use report::{
    Block, Check, Field, Fields, Header, Headline, Notice, Page, Presentation, Report, Section,
};
#[doc(hidden)]
pub use table::{Cell, Precision, Table};
#[doc(hidden)]
pub use text::{inert, is_disruptive, visible};
#[doc(hidden)]
pub use tone::Tone;
