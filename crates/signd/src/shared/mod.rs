//! The parts that any protocol can stand on. None of them names one.

pub mod clock;
pub mod config;
pub mod db;
pub mod email;
pub mod errands;
pub mod error;
pub mod files;
pub mod http;
pub mod keys;
pub mod mail;
mod metrics;
pub mod outside;
pub mod rate_limit;
pub mod secret;
mod state;
mod turnstile;

pub use self::state::Shared;
