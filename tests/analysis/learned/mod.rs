//! Runs with smooths and credibility terms, held to what their exported draws give by the model's definition.

mod cars;
mod damage;
mod exhibits;
mod scoring;
mod tables;
