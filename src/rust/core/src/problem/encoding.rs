//! A path as a flat list of numbers, for a checkpoint. One description of each type serves both to
//! encode it and to decode it.

use super::solution::{FirstActive, Path};
use super::Step;

pub enum Codec<'a> {
    Encoder(&'a mut Vec<f64>),
    Decoder(std::slice::Iter<'a, f64>),
}

pub trait Encodable {
    /// Encodes the value, or replaces it by the one that is decoded. `None` if the numbers run out.
    fn code(&mut self, codec: &mut Codec) -> Option<()>;

    fn encode(&mut self) -> Vec<f64> {
        let mut numbers = Vec::new();
        self.code(&mut Codec::Encoder(&mut numbers));
        numbers
    }

    fn decode(&mut self, numbers: &[f64]) -> Option<()> {
        self.code(&mut Codec::Decoder(numbers.iter()))
    }
}

/// Encodes or decodes each of the values in turn.
macro_rules! code {
    ($codec:ident: $($value:expr),+) => {{
        $($value.code($codec)?;)+
        Some(())
    }};
}
pub(crate) use code;

macro_rules! encodable_numbers {
    ($($number:ty),+) => {$(
        impl Encodable for $number {
            fn code(&mut self, codec: &mut Codec) -> Option<()> {
                match codec {
                    Codec::Encoder(numbers) => numbers.push(*self as f64),
                    Codec::Decoder(numbers) => *self = *numbers.next()? as $number,
                }
                Some(())
            }
        }
    )+};
}
encodable_numbers!(f64, usize, u32, i32);

impl<T: Encodable + Default + Clone> Encodable for Vec<T> {
    fn code(&mut self, codec: &mut Codec) -> Option<()> {
        let mut len = self.len();
        len.code(codec)?;
        if matches!(codec, Codec::Decoder(rest) if len > rest.len()) {
            return None;
        }
        self.resize(len, T::default());
        self.iter_mut().try_for_each(|item| item.code(codec))
    }
}

impl Encodable for Step {
    fn code(&mut self, codec: &mut Codec) -> Option<()> {
        let Step {
            lambda,
            dev_ratio,
            kkt,
            validation_deviance,
            df,
            strong,
            ever_active,
            active,
            strong_violations,
            full_violations,
            exact_products,
            bounded_products,
        } = self;
        code!(codec: lambda, dev_ratio, kkt, validation_deviance, df, strong, ever_active)?;
        code!(codec: active, strong_violations, full_violations, exact_products)?;
        code!(codec: bounded_products)
    }
}

impl Encodable for FirstActive {
    fn code(&mut self, codec: &mut Codec) -> Option<()> {
        code!(codec: self.step, self.column, self.group, self.spread)
    }
}

/// Why it ended is not kept. `Path::reopen` works that out again.
impl Encodable for Path {
    fn code(&mut self, codec: &mut Codec) -> Option<()> {
        for matrix in &mut self.coefficients {
            code!(codec: matrix.starts, matrix.rows, matrix.values)?;
        }
        code!(codec: self.steps, self.intercepts, self.entries, self.lambdas)?;
        if self.parameter_count > 0 {
            self.parameters.code(codec)?;
        }
        code!(codec: self.null_deviance, self.null_lambda, self.null_residual)?;
        code!(codec: self.lost_constants, self.passes, self.file_passes)
    }
}
