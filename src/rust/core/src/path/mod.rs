//! Paths of solutions: the driver, what it starts from, and what it records.

mod batches;
mod copies;
mod driver;
mod predictor;
mod record;
mod relaxed;
mod saved;
mod start;
mod state;
mod task;

pub use batches::trace_streamed;
pub use driver::extend;
pub use task::{Extent, Task};
