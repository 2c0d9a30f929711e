//! Runs of frequency times severity, held to what their exported draws give by the model's definition.

mod claims;
mod damage;
mod exhibits;
mod judging;
mod kriging;
mod scoring;
