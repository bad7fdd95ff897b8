//! vfio-user: our client and our server against each other, against the `vfio_user` crate, and
//! against peers that misbehave.

#![allow(clippy::unwrap_used, clippy::panic, reason = "tests")]

mod bad_servers;
mod outside_peer;
mod own_server;
