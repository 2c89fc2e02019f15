//! The default names "V1" to "Vp" as an ALTREP vector. Making 100,000 strings would take
//! R as long as a fit does, so they are made on first use. They serialize as plain strings.
//!
//! The first data slot holds the count, and the second the strings once they exist. R may
//! jump out of these methods when it allocates, so they own nothing that needs dropping.

use extendr_api::{Robj, SEXP};
use std::ffi::{c_char, c_int, c_uint, c_void};
use std::io::Write;
use std::sync::atomic::{AtomicPtr, Ordering};

#[repr(C)]
#[derive(Clone, Copy)]
struct Class(*mut c_void);

const STRSXP: c_uint = 16;
static CLASS: AtomicPtr<c_void> = AtomicPtr::new(std::ptr::null_mut());

#[allow(improper_ctypes)] // `SEXP` is only ever an opaque pointer.
extern "C" {
    static R_NilValue: SEXP;
    fn R_make_altstring_class(
        name: *const c_char,
        package: *const c_char,
        dll: *mut c_void,
    ) -> Class;
    fn R_set_altrep_Length_method(class: Class, method: unsafe extern "C" fn(SEXP) -> isize);
    fn R_set_altvec_Dataptr_method(
        class: Class,
        method: unsafe extern "C" fn(SEXP, c_int) -> *const SEXP,
    );
    fn R_set_altstring_Elt_method(class: Class, method: unsafe extern "C" fn(SEXP, isize) -> SEXP);
    fn R_set_altstring_Set_elt_method(
        class: Class,
        method: unsafe extern "C" fn(SEXP, isize, SEXP),
    );
    fn R_new_altrep(class: Class, data1: SEXP, data2: SEXP) -> SEXP;
    fn R_altrep_data1(x: SEXP) -> SEXP;
    fn R_altrep_data2(x: SEXP) -> SEXP;
    fn R_set_altrep_data2(x: SEXP, value: SEXP);
    fn Rf_allocVector(kind: c_uint, len: isize) -> SEXP;
    fn Rf_asInteger(x: SEXP) -> c_int;
    fn Rf_mkCharLen(text: *const c_char, len: c_int) -> SEXP;
    fn Rf_protect(x: SEXP) -> SEXP;
    fn Rf_unprotect(count: c_int);
    fn STRING_ELT(x: SEXP, index: isize) -> SEXP;
    fn STRING_PTR_RO(x: SEXP) -> *const SEXP;
    fn SET_STRING_ELT(x: SEXP, index: isize, value: SEXP);
}

// SAFETY, for the methods below: R calls them on its own thread, with a vector of this
// class and an index within its length.

unsafe extern "C" fn length(x: SEXP) -> isize {
    Rf_asInteger(R_altrep_data1(x)) as isize
}

unsafe fn strings(x: SEXP) -> SEXP {
    if R_altrep_data2(x) == R_NilValue {
        Rf_protect(x);
        let all = Rf_protect(Rf_allocVector(STRSXP, length(x)));
        for index in 0..length(x) {
            let mut text = [0u8; 16];
            let mut rest = &mut text[..];
            let _ = write!(rest, "V{}", index + 1);
            let len = 16 - rest.len() as c_int;
            SET_STRING_ELT(all, index, Rf_mkCharLen(text.as_ptr().cast(), len));
        }
        R_set_altrep_data2(x, all);
        Rf_unprotect(2);
    }
    R_altrep_data2(x)
}

unsafe extern "C" fn data(x: SEXP, _writable: c_int) -> *const SEXP {
    STRING_PTR_RO(strings(x))
}

unsafe extern "C" fn get(x: SEXP, index: isize) -> SEXP {
    STRING_ELT(strings(x), index)
}

unsafe extern "C" fn set(x: SEXP, index: isize, value: SEXP) {
    Rf_protect(value);
    SET_STRING_ELT(strings(x), index, value);
    Rf_unprotect(1);
}

/// # Safety
/// `entrypoint.c` calls this once, with the package's `DllInfo`, as R loads it.
#[no_mangle]
pub unsafe extern "C" fn strongnet_register_names(dll: *mut c_void) {
    let class = R_make_altstring_class(c"numbered_names".as_ptr(), c"strongnet".as_ptr(), dll);
    R_set_altrep_Length_method(class, length);
    R_set_altvec_Dataptr_method(class, data);
    R_set_altstring_Elt_method(class, get);
    R_set_altstring_Set_elt_method(class, set);
    CLASS.store(class.0, Ordering::Relaxed);
}

pub fn numbered(count: i32) -> Robj {
    use extendr_api::GetSexp;
    let class = Class(CLASS.load(Ordering::Relaxed));
    let count = Robj::from(count);
    // SAFETY: the class was registered at load, and `count` is protected while R allocates.
    unsafe { Robj::from_sexp(R_new_altrep(class, count.get(), R_NilValue)) }
}
