//! The algebra library calls `hypot`, which glibc 2.35 gave a new version. A wheel that is linked to that one does not
//! load on RHEL 9. The old version gives the same results, so the calls go to it.
#![cfg(all(target_os = "linux", target_env = "gnu", target_arch = "x86_64"))]
#![allow(unsafe_code)]

// SAFETY: this only jumps to a function with the same arguments and the same result.
std::arch::global_asm!(
    ".symver old_hypot, hypot@GLIBC_2.2.5",
    ".globl __wrap_hypot",
    ".hidden __wrap_hypot",
    "__wrap_hypot:",
    "jmp old_hypot@PLT",
);
