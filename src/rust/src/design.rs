//! x, as `engine_design()` in `R/engine.R` describes it.

use crate::output;
use crate::r_api::Input;
use crate::session::run;
use crate::workers::HostedFiles;
use extendr_api::prelude::*;
use std::collections::hash_map::{Entry, HashMap};
use std::sync::Arc;
use strongnet_core::design::stream::{
    decompress_zstd, Encoding, FilePart, Files, Missing, PartStorage, Pgen, StoredMatrix,
};
use strongnet_core::design::{
    DenseMatrix, Design, Matrix, Scaling, SparseMatrix, Standardized, Stream,
};
use strongnet_core::{Error, Reserve, Result, Runtime};

pub enum Predictors<'a> {
    InMemory(Box<dyn Matrix + 'a>),
    Streamed(Box<dyn Stream + 'a>),
}

impl<'a> Predictors<'a> {
    pub fn read(x: &Input<'a>) -> Result<Self> {
        Ok(match x.has("parts") {
            false => Self::InMemory(matrix(x)?),
            true => Self::Streamed(Box::new(HostedFiles {
                files: files(x)?,
                pass: x.field("distributed_pass"),
                save: x.field("save"),
                saved: x.optional_doubles("saved")?,
            })),
        })
    }

    pub fn design(&self) -> Design<'_> {
        match self {
            Self::InMemory(matrix) => Design::InMemory(&**matrix),
            Self::Streamed(stream) => Design::Streamed(&**stream),
        }
    }

    pub fn columns(&self) -> usize {
        match self {
            Self::InMemory(matrix) => matrix.columns(),
            Self::Streamed(stream) => stream.columns(),
        }
    }

    pub fn reserve(&self, spec: &Input) -> Result<Reserve> {
        let values = spec.doubles("y")?.len();
        let rows = spec.doubles("weights")?.len();
        Reserve::for_vectors(values.max(values / rows * self.columns()))
    }
}

pub fn matrix<'a>(x: &Input<'a>) -> Result<Box<dyn Matrix + 'a>> {
    let rows = x.count("rows")?;
    let columns = x.count("columns")?;
    let values = x.doubles("values")?;
    Ok(match x.optional_integers("starts")? {
        None => Box::new(DenseMatrix::new(values, rows, columns)),
        Some(starts) => Box::new(SparseMatrix::new(
            (rows, columns),
            starts,
            x.integers("row_indices")?,
            values,
        )?),
    })
}

/// All of x in memory. Genotypes from a file stay in two bits.
pub fn held<'a>(runtime: &Runtime, x: &Input<'a>) -> Result<Box<dyn Matrix + 'a>> {
    if !x.has("parts") {
        return matrix(x);
    }
    let files = files(x)?;
    files.hold(runtime, &(0..files.columns() as u32).collect::<Vec<_>>())
}

pub fn files<'a>(x: &Input<'a>) -> Result<Files<'a>> {
    let parts = x.lists(Some("parts"));
    let mut opened = OpenPgens::new();
    let parts = parts.iter().map(|each| part(each, &mut opened)).collect::<Result<_>>()?;
    Ok(Files::new(
        parts,
        x.count("all_rows")?,
        x.optional_integers("rows")?,
        x.count("memory").unwrap_or(0),
    ))
}

/// Open files are kept by path, so that a header is read once however many parts its file has.
type OpenPgens = HashMap<String, Arc<Pgen>>;

fn pgen(part: &Input, opened: &mut OpenPgens) -> Result<Arc<Pgen>> {
    let path = part.text("path")?;
    let pgen = match opened.entry(path.clone()) {
        Entry::Occupied(entry) => entry.get().clone(),
        Entry::Vacant(entry) => entry.insert(Arc::new(Pgen::open(path.clone().into())?)).clone(),
    };
    // A worker may find another file under the same path.
    let lacks_variants = part.integers("used")?.iter().any(|&j| j as usize > pgen.variants());
    if lacks_variants || pgen.samples() != part.count("stored_rows")? {
        return Err(Error::Unreadable(path.into(), "it is not the file that was opened".into()));
    }
    // These are in increasing order.
    let multiallelic = part.optional_integers("multiallelic")?.unwrap_or_default();
    for number in part.integers("used")? {
        pgen.check_alleles(*number as usize - 1, || multiallelic.binary_search(number).is_ok())?;
    }
    Ok(pgen)
}

fn part<'a>(part: &Input<'a>, opened: &mut OpenPgens) -> Result<FilePart<'a>> {
    // A .pgen has no one encoding: each record has its own.
    let encodings = [
        ("double", Some(Encoding::Double)),
        ("float", Some(Encoding::Float)),
        ("integer", Some(Encoding::Integer)),
        ("short", Some(Encoding::Short)),
        ("char", Some(Encoding::Char)),
        ("raw", Some(Encoding::Raw)),
        ("genotype", Some(Encoding::Genotype)),
        ("pgen", None),
    ];
    let storage = if !part.has("path") {
        PartStorage::Memory(matrix(part)?)
    } else if let Some(encoding) = part.choice("encoding", &encodings)? {
        PartStorage::File(StoredMatrix {
            path: part.text("path")?.into(),
            encoding,
            header_bytes: part.count("header_bytes")? as u64,
            stored_rows: part.count("stored_rows")?,
            first_row: part.count("first_row")?,
        })
    } else {
        PartStorage::Pgen(pgen(part, opened)?)
    };
    Ok(FilePart { storage, columns: part.integers("used")? })
}

// All of an `x` on disk, as a matrix of doubles.
#[extendr]
fn engine_read(x: Robj, imputes: bool, threads: i32) -> List {
    run(threads, ().into(), |runtime| {
        let files = files(&Input::of(&x))?;
        let missing = if imputes { Missing::Mean } else { Missing::NotANumber };
        let rows = files.rows();
        let columns = files.columns();
        let _reserve = Reserve::for_vectors(rows.max(columns))?;
        let all = (0..columns as u32).collect::<Vec<_>>();
        let mut values = output::filled("double", rows * columns, |out| {
            files.read_columns(runtime, &all, missing, out)
        })?;
        // Set here, because R would copy the values to do it.
        values
            .set_attrib(dim_symbol(), [rows as i32, columns as i32])
            .map_err(|e| Error::Host(e.to_string()))?;
        Ok(values)
    })
}

// The mean of each column of x.
#[extendr]
fn engine_means(x: Robj, threads: i32) -> List {
    run(threads, ().into(), |runtime| {
        let x = held(runtime, &Input::of(&x))?;
        let _reserve = Reserve::for_vectors(x.rows().max(x.columns()))?;
        let weights = vec![1.0 / x.rows() as f64; x.rows()];
        let scaling = Scaling { centre: true, scale: false };
        let (z, _) = Standardized::scan(runtime, &*x, &weights, scaling, false)?;
        output::copied("double", &z.transforms.iter().map(|t| t.centre).collect::<Vec<_>>())
    })
}

// The numbers of samples and of variants in a .pgen, once its header has been checked.
#[extendr]
fn engine_pgen_counts(path: String) -> List {
    run(1, ().into(), |_| {
        let pgen = Pgen::open(path.into())?;
        Ok(vec![pgen.samples() as f64, pgen.variants() as f64].into())
    })
}

// Writes the text of the Zstandard file `source` to the file `target`.
#[extendr]
fn engine_decompress(source: String, target: String) -> List {
    run(1, ().into(), |runtime| {
        decompress_zstd(runtime, source.as_ref(), target.as_ref())?;
        Ok(true.into())
    })
}

extendr_module! {
    mod design;
    fn engine_read;
    fn engine_means;
    fn engine_pgen_counts;
    fn engine_decompress;
}
