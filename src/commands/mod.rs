//! One module for each command.

pub mod attach;
pub mod capture;
pub mod check;
pub mod compare;
pub mod completions;
pub mod detach;
pub mod doctor;
pub mod example_config;
pub mod identify;
pub mod io;
pub mod io_log;
pub mod job;
pub mod list;
pub mod man_pages;
pub mod plan;
pub mod power;
pub mod report;
pub mod resume;
pub mod run;
pub mod serve;
pub mod steady;
