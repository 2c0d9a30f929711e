//! What this machine offers.

use std::fs;

use tweedfield_common::system::kernel_figure;

/// The container's limit in cgroup v2 and v1. A file without a number means no limit.
const LIMIT_FILES: [&str; 2] = [
    "/sys/fs/cgroup/memory.max",
    "/sys/fs/cgroup/memory/memory.limit_in_bytes",
];

/// Three quarters of the memory, which leaves room for passes and buffers. No limit where the
/// system does not say how much there is.
pub fn memory_for_shards() -> u64 {
    let limits = LIMIT_FILES
        .iter()
        .filter_map(|file| fs::read_to_string(file).ok()?.trim().parse::<u64>().ok());
    let least = (limits.chain(kernel_figure("/proc/meminfo", "MemTotal:"))).min();
    least.map_or(1 << 50, |bytes| bytes / 4 * 3)
}

/// Workers that differ in this may round a pass differently.
pub fn processor() -> String {
    #[cfg(target_arch = "x86_64")]
    {
        if is_x86_feature_detected!("avx512f") {
            return "x86_64 avx512".into();
        }
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            return "x86_64 avx2".into();
        }
    }
    std::env::consts::ARCH.into()
}
