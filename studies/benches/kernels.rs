//! `cargo bench --bench kernels`: likelihood passes, and the updates of the field,
//! each on one core. `TWEEDFIELD_BENCH_SPEC` names a spec to use in place of the simulated ones.

use std::path::{Path, PathBuf};
use std::time::Duration;

use criterion::Criterion;
use tweedfield_common::likelihood::Order;
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};
use tweedfield_engine::job::{Host, Job, LocalHost};
use tweedfield_sampler::Sampler;
use tweedfield_synthetic::{Format, Portfolio};
use tweedfield_table::Sources;

/// The one that the program itself uses.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn measure(criterion: &mut Criterion, name: &str, path: &Path) -> Result<()> {
    let spec = Spec::read(path)?;
    let sources = |_: &Path| Sources::local(&spec, path.parent().unwrap_or(path));
    let host = LocalHost::new(&sources);
    let scratch = tempfile::tempdir().map_err(Error::io("create", "a scratch folder".as_ref()))?;
    let prepared = Job::unattended(&spec, &host, scratch.path()).prepare(scratch.path())?;
    let problem = &prepared.problem.sampled;
    let mut sampler = Sampler::start(problem, host.serve(&prepared)?)?;
    sampler.warm_up(15)?;
    let mut group = criterion.benchmark_group(name);
    for (name, order, chains) in [
        ("gradient pass, 1 chain", Order::Gradient, 1),
        ("gradient pass, 4 chains", Order::Gradient, 4),
        ("value pass, 4 chains", Order::Value, 4),
    ] {
        group.bench_function(name, |bencher| {
            bencher.iter(|| {
                sampler
                    .repeat_pass(order, chains)
                    .expect("the shards are local")
            })
        });
    }
    if problem.locations.is_some() {
        group.bench_function("field", |bencher| bencher.iter(|| sampler.update_field()));
        group.bench_function("hyperparameters", |bencher| {
            bencher.iter(|| sampler.update_hyperparameters())
        });
    }
    Ok(())
}

fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .use_current_thread()
        .build_global()?;
    let criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_secs(2));
    let mut criterion = criterion.sample_size(20).configure_from_args();
    if let Some(path) = std::env::var_os("TWEEDFIELD_BENCH_SPEC") {
        return Ok(measure(&mut criterion, "spec", &PathBuf::from(path))?);
    }
    for (name, zips, continuous) in [
        ("state", 281, false),
        ("state-continuous", 281, true),
        ("national-zips", 38_774, false),
    ] {
        let folder = tempfile::tempdir()?;
        Portfolio {
            rows: 908_741,
            zips,
            zeros: 0.957,
            continuous,
            periods: 0,
            seed: 1,
        }
        .write(folder.path(), Format::Parquet)?;
        measure(&mut criterion, name, &folder.path().join("spec.toml"))?;
    }
    Ok(())
}
