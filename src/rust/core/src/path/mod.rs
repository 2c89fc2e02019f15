//! Paths of solutions: the driver, what it starts from, and what it records.

mod copies;
mod driver;
mod predictor;
mod record;
mod relaxed;
mod saved;
mod start;
mod state;
mod streamed;
mod streamed_fit;
mod task;

pub use driver::{extend, Driver};
pub use streamed::trace_streamed;
pub use task::{Extent, Referee, Storage, Task};
