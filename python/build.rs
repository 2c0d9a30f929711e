//! Sends every call of `hypot` to `src/old_glibc.rs`.

fn main() {
    let target = |part: &str| std::env::var(format!("CARGO_CFG_TARGET_{part}")).unwrap_or_default();
    if [target("OS"), target("ENV"), target("ARCH")] == ["linux", "gnu", "x86_64"] {
        println!("cargo::rustc-link-arg-cdylib=-Wl,--wrap=hypot");
    }
}
