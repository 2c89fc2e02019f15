//! Files from `writer.rs` must read back as they were written, and damaged ones must give errors.

mod writer;

use super::Pgen;
use crate::design::stream::{FilePart, Files, Missing, PartStorage, Stream};
use crate::design::Predictor;
use crate::testing::{config, runtime};
use crate::{Error, Result};
use proptest::prelude::*;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::Arc;
use writer::{file, Writer, Written};

const CALL_CODES: [u8; 7] = [0, 2, 1, 3, 4, 6, 7];
/// No further track, phase, each layout of dosages with and without phase, and several ALT alleles.
const TRACKS: [u8; 10] = [0, 0x10, 0x20, 0x40, 0x60, 0x30, 0xb0, 0xc0, 0xf0, 0x08];
/// The header has a byte for each type, and four for each length.
const WIDEST: u8 = 7;

/// A file that is removed at the end of a test.
struct Temporary(PathBuf);

impl Temporary {
    fn new(bytes: &[u8]) -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let number = COUNT.fetch_add(1, Ordering::Relaxed);
        let name = format!("strongnet-{}-{number}.pgen", std::process::id());
        let path = std::env::temp_dir().join(name);
        std::fs::write(&path, bytes).unwrap();
        Self(path)
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}

fn with_files<T>(pgen: Pgen, task: impl FnOnce(&Files) -> T) -> T {
    let samples = pgen.samples();
    let columns: Vec<i32> = (1..=pgen.variants() as i32).collect();
    let part = FilePart { storage: PartStorage::Pgen(Arc::new(pgen)), columns: &columns };
    let files = Files::new(vec![part], samples, None, usize::MAX);
    task(&files)
}

fn read(files: &Files, variants: &[u32], missing: Missing) -> Result<Vec<f64>> {
    let mut out = vec![0.0; files.rows() * variants.len()];
    files.read_columns(&runtime(1), variants, missing, &mut out).map(|()| out)
}

fn read_all(files: &Files) -> Result<Vec<f64>> {
    read(files, &(0..files.columns() as u32).collect::<Vec<_>>(), Missing::NotANumber)
}

fn open_and_read(bytes: &[u8]) -> Result<Vec<f64>> {
    let stored = Temporary::new(bytes);
    with_files(Pgen::open(stored.0.clone())?, read_all)
}

#[track_caller]
fn assert_unreadable<T>(outcome: Result<T>, cause: &str) {
    match outcome.err() {
        Some(Error::Unreadable(_, message)) => assert!(message.contains(cause), "{message}"),
        other => panic!("expected \"{cause}\", but got {other:?}"),
    }
}

#[track_caller]
fn assert_same(actual: &[f64], expected: &[f64]) {
    assert_eq!(actual.len(), expected.len());
    for (at, (a, e)) in actual.iter().zip(expected).enumerate() {
        assert!((a - e).abs() < 1e-12 || (a.is_nan() && e.is_nan()), "{a} vs {e} at {at}");
    }
}

#[track_caller]
fn assert_reads_back(mode: u8, format: u8, records: &[Written]) {
    let expected: Vec<f64> = records.iter().flat_map(|record| record.values.clone()).collect();
    assert_same(&open_and_read(&file(mode, format, records)).unwrap(), &expected);
}

fn of_kinds(samples: usize, share: f64, kinds: impl IntoIterator<Item = u8>) -> Vec<Written> {
    let mut writer = Writer::new(samples, share, 1);
    kinds.into_iter().map(|kind| writer.record(kind)).collect()
}

fn every_kind() -> impl Iterator<Item = u8> {
    TRACKS.into_iter().flat_map(|tracks| CALL_CODES.map(|code| tracks | code))
}

#[test]
fn every_type_of_record_reads_back() {
    for samples in [1, 2, 3, 4, 5, 8, 9, 64, 65, 255, 256, 257, 700] {
        for share in [0.0, 0.01, 0.3, 1.0] {
            assert_reads_back(0x10, WIDEST, &of_kinds(samples, share, every_kind()));
        }
    }
}

#[test]
fn sample_numbers_of_three_bytes_read_back() {
    for samples in [65_535, 65_536, 70_001] {
        assert_reads_back(0x10, WIDEST, &of_kinds(samples, 0.002, [4, 0x23]));
    }
}

#[test]
fn every_layout_of_the_header_reads_back() {
    let records = of_kinds(21, 0.3, CALL_CODES);
    for format in (0..=255).filter(|format| format & 8 == 0) {
        assert_reads_back(0x10, format, &records);
        assert_reads_back(0x11, format, &records);
    }
    for (mode, kind) in [(2, 0), (3, 0x40), (4, 0xc0)] {
        assert_reads_back(mode, 0x40, &of_kinds(21, 0.3, [kind; 9]));
        assert_reads_back(mode, 0xc0, &of_kinds(21, 0.3, [kind; 9]));
    }
}

#[test]
fn a_second_block_of_variants_reads_back() {
    let kinds = [0, 2, 4, 3].into_iter().cycle().take((1 << 16) + 5);
    assert_reads_back(0x10, 0xc0, &of_kinds(3, 0.3, kinds));
}

#[test]
fn a_file_that_is_cut_short_or_lengthened_is_refused() {
    for (mode, kinds) in [(0x10, CALL_CODES), (0x11, CALL_CODES), (2, [0; 7]), (3, [0x40; 7])] {
        let bytes = file(mode, 0, &of_kinds(9, 0.3, kinds));
        for len in 0..bytes.len() {
            let cause = if len < 3 { "magic bytes" } else { "truncated" };
            assert_unreadable(open_and_read(&bytes[..len]), cause);
        }
        if mode != 0x11 {
            assert_unreadable(open_and_read(&[&bytes[..], &[0]].concat()), "header needs");
        }
    }
}

#[test]
fn a_file_that_shrinks_once_it_is_open_gives_an_error() {
    let bytes = file(0x10, WIDEST, &of_kinds(9, 0.3, CALL_CODES));
    let stored = Temporary::new(&bytes);
    let pgen = Pgen::open(stored.0.clone()).unwrap();
    std::fs::write(&stored.0, &bytes[..bytes.len() - 1]).unwrap();
    assert!(matches!(with_files(pgen, read_all), Err(Error::Unreadable(..))));
}

#[test]
fn a_record_of_the_wrong_length_is_refused() {
    for kind in every_kind().filter(|kind| kind & 0x08 == 0) {
        let mut records = of_kinds(11, 0.3, [0, kind]);
        records[1].bytes.push(0);
        assert_unreadable(open_and_read(&file(0x10, WIDEST, &records)), "bytes left over");
        records[1].bytes.pop();
        while records[1].bytes.pop().is_some() {
            let cause = "variant 2 is corrupt, as it ends too soon";
            assert_unreadable(open_and_read(&file(0x10, WIDEST, &records)), cause);
        }
    }
}

#[test]
fn an_invalid_record_or_header_is_refused_with_its_cause() {
    let records: [(u8, &[u8], &str); 9] = [
        (5, &[0], "type is unknown"),
        (2, &[0], "refers to another"),
        (1, &[4, 0, 0], "commonest genotypes"),
        (1, &[10, 0, 0], "commonest genotypes"),
        (4, &[5], "more samples than there are"),
        (4, &[1, 4, 1], "out of range"),
        (4, &[2, 1, 5, 0], "out of order"),
        (4, &[0x80; 6], "too long"),
        (0x24, &[0, 1, 0, 0x01, 0x80], "above 2"),
    ];
    for (kind, bytes, cause) in records {
        let record = Written { kind, bytes: bytes.to_vec(), values: vec![0.0; 4] };
        assert_unreadable(open_and_read(&file(0x10, WIDEST, &[record])), cause);
    }
    let changes = [
        (0, 0, "magic bytes"),
        (2, 0x20, "storage mode, 0x20"),
        (6, 0xff, "truncated"),
        (7, 0, "no samples"),
        (11, 8, "unknown way"),
        (12, 0, "not where the last one ends"),
    ];
    for (at, byte, cause) in changes {
        let mut bytes = file(0x10, WIDEST, &of_kinds(9, 0.3, CALL_CODES));
        bytes[at] = byte;
        assert_unreadable(open_and_read(&bytes), cause);
    }
}

#[test]
fn several_alt_alleles_must_be_listed_and_have_no_dosages() {
    let stored = Temporary::new(&file(0x10, WIDEST, &of_kinds(9, 0.3, [0x20, 0x08, 0x28])));
    let pgen = Pgen::open(stored.0.clone()).unwrap();
    assert_eq!(pgen.check_alleles(0, || false), Ok(()));
    assert_eq!(pgen.check_alleles(1, || true), Ok(()));
    assert_unreadable(pgen.check_alleles(1, || false), "where the .pvar has one");
    assert_unreadable(pgen.check_alleles(2, || true), "dosages of several ALT alleles");
}

proptest! {
    #![proptest_config(config(64))]

    /// An LD-compressed variant needs an earlier record, whether or not that one was chosen.
    #[test]
    fn any_choice_of_variants_reads_back_with_means_for_missing_calls(
        samples in 1..150usize,
        kinds in prop::collection::vec(prop::sample::select(every_kind().collect::<Vec<_>>()), 19),
        chosen in prop::collection::vec(0..20u32, 1..30),
    ) {
        let records = of_kinds(samples, 0.3, [0].into_iter().chain(kinds));
        let imputed = |&variant: &u32| -> Vec<f64> {
            let values = &records[variant as usize].values;
            let known: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
            let mean = known.iter().sum::<f64>() / known.len().max(1) as f64;
            values.iter().map(|&value| if value.is_nan() { mean } else { value }).collect()
        };
        let stored = Temporary::new(&file(0x10, WIDEST, &records));
        with_files(Pgen::open(stored.0.clone()).unwrap(), |files| {
            let expected: Vec<f64> = chosen.iter().flat_map(imputed).collect();
            assert_same(&read(files, &chosen, Missing::Mean).unwrap(), &expected);
            let held = files.hold(&runtime(1), &chosen).unwrap();
            for variant in &chosen {
                let mut values = vec![0.0; samples];
                Predictor::new(held.column(*variant as usize), 0.0, 1.0).write(0..samples, &mut values);
                assert_same(&values, &imputed(variant));
            }
        });
    }
}

proptest! {
    #![proptest_config(config(1000))]

    /// The format has no checksum, so some changes only give other genotypes.
    #[test]
    fn changed_bytes_give_an_error_or_valid_genotypes(
        kind in prop::sample::select(every_kind().collect::<Vec<_>>()),
        changes in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..4),
    ) {
        let mut bytes = file(0x10, 4, &of_kinds(30, 0.3, [1, kind, 3]));
        for (at, byte) in changes {
            // The test would itself need gigabytes for the counts that bytes 9 and 10 can give.
            let at = at.index(bytes.len());
            bytes[at] = if matches!(at, 9 | 10) { 0 } else { byte };
        }
        match open_and_read(&bytes) {
            Ok(values) => assert!(values.iter().all(|v| v.is_nan() || (0.0..=2.0).contains(v))),
            Err(error) => assert!(matches!(error, Error::Unreadable(..)), "{error}"),
        }
    }
}
