//! The real driver against the model controller, one module a topic.
#![cfg(test)]

mod bring_up;
mod faults;
mod features;
mod parsers;
mod purge;
mod queues;
mod schedules;
mod support;
mod timing;
mod transfers;
