"""The posterior of tests/numpyro/spec.toml by NumPyro's NUTS, which shares no code with ours.

It writes tests/numpyro/reference.csv. Run it with studies/bench/requirements.txt installed, on the folder of
`tweedfield simulate --design pricing --claim-sizes gamma --continuous --rows 3000 --locations 30
--zeros 70`.
"""

import argparse
import tomllib
from pathlib import Path
from typing import Any

import arviz
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from numpyro.infer import MCMC, NUTS, init_to_value

FOLDER = Path(__file__).resolve().parent / "tests" / "numpyro"
SPEC = tomllib.loads((FOLDER / "spec.toml").read_text())
CHAINS, WARMUP, DRAWS = 4, 500, 2500
PRIOR_SD, FIELD_MEAN_SD, INTERCEPT_SD, EARTH_RADIUS_KM = 2.5, 0.5, 1000.0, 6371.0088


def chords(zips: pd.DataFrame) -> Any:
    lon, lat = np.radians(zips[["lon", "lat"]].to_numpy(float)).T
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return EARTH_RADIUS_KM * np.linalg.norm(points[:, None] - points, axis=2)


def normals(name: str, count: int) -> Any:
    return numpyro.sample(f"_{name}", dist.Normal().expand([count]))


def field(part: str, zips: pd.DataFrame) -> Any:
    sigma = numpyro.sample(f"sigma_{part}", dist.Exponential(1 / FIELD_MEAN_SD))
    decay = numpyro.sample(f"phi_s_{part}", dist.Uniform(*SPEC["spatial"]["decay"]))
    factor = jnp.linalg.cholesky(jnp.exp(-decay * chords(zips)) + 1e-8 * np.eye(len(zips)))
    return sigma * factor @ normals(f"field_{part}", len(zips))


def predictor(part: str, rows: pd.DataFrame, zips: pd.DataFrame) -> tuple[Any, Any]:
    """Each row's linear predictor, and the centred field.

    NUTS moves the reported intercept. The model's own is that less the base levels' effects and the
    field's mean, which is a shear and has no Jacobian.
    """
    intercept = numpyro.sample(
        f"{part}[Intercept]", dist.ImproperUniform(dist.constraints.real, (), ())
    )
    scale = numpyro.sample(f"scale_{part}", dist.Exponential(10 / PRIOR_SD))
    effects = field(part, zips)
    absorbed, centred = effects.mean(), effects - effects.mean()
    linear = intercept + centred[zips.index.get_indexer(rows["zip"])]
    for term in SPEC["model"]["frequency"].split(" + "):
        relative = numpyro.sample(f"_sd_{part}_{term}", dist.Exponential(1))
        sd = numpyro.deterministic(f"sd_{part}[{term}]", scale * relative)
        if (base := SPEC["model"]["base_levels"].get(term)) is None:
            slope = sd * normals(f"{part}_{term}", 1)[0] / rows[term].std()
            linear += numpyro.deterministic(f"{part}[{term}]", slope) * rows[term].to_numpy()
            absorbed -= slope * np.average(rows[term], weights=rows["exposure"])
            continue
        codes, levels = pd.factorize(rows[term])
        effects = sd * normals(f"{part}_{term}", len(levels))
        of_base = effects[levels.get_loc(base)]
        linear, absorbed = linear + (effects - of_base)[codes], absorbed + of_base
        for place, level in enumerate(levels):
            if level != base:
                numpyro.deterministic(f"{part}[{term}={level}]", effects[place] - of_base)
    numpyro.factor(f"_prior_{part}", dist.Normal(0, INTERCEPT_SD).log_prob(intercept - absorbed))
    return linear, centred


def model(rows: pd.DataFrame, zips: pd.DataFrame) -> None:
    with_loss = np.flatnonzero(rows["claims"] > 0)
    claims, payments, exposure = rows[["claims", "payment", "exposure"]].to_numpy(float).T
    log_frequency, frequency_field = predictor("frequency", rows, zips)
    log_severity, severity_field = predictor("severity", rows, zips)
    numpyro.deterministic("w_frequency", frequency_field)
    numpyro.deterministic("w_severity", severity_field)
    numpyro.deterministic("w", frequency_field + severity_field)
    index = numpyro.sample("xi", dist.Uniform(1, 2))
    shape = (2 - index) / (index - 1)
    numpyro.sample("_claims", dist.Poisson(exposure * jnp.exp(log_frequency)), obs=claims)
    totals = dist.Gamma(claims[with_loss] * shape, shape * jnp.exp(-log_severity[with_loss]))
    numpyro.sample("_payments", totals, obs=payments[with_loss])


def summarise(name: str, draws: Any) -> dict[str, str | float]:
    if (r_hat := arviz.rhat(draws)) > 1.01:
        raise RuntimeError(f"{name} has an R-hat of {r_hat}")
    errors = {f"mcse_{of}": arviz.mcse(draws, method=of).item() for of in ("mean", "sd")}
    return {"name": name, "mean": draws.mean(), "sd": draws.std(ddof=1), **errors}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that `simulate` wrote")
    data = parser.parse_args().data
    numpyro.enable_x64()
    rows = pd.read_csv(data / "policies.csv", dtype={"zip": str})
    zips = pd.read_csv(data / "zips.csv", dtype={"zip": str}).set_index("zip")
    start = {
        "frequency[Intercept]": np.log(rows["claims"].sum() / rows["exposure"].sum()),
        "severity[Intercept]": np.log(rows["payment"].sum() / rows["claims"].sum()),
    }
    kernel = NUTS(
        lambda: model(rows, zips),
        target_accept_prob=0.95,
        init_strategy=init_to_value(values=start),
    )
    sampler = MCMC(
        kernel,
        num_warmup=WARMUP,
        num_samples=DRAWS,
        num_chains=CHAINS,
        chain_method="sequential",
    )
    sampler.run(jax.random.PRNGKey(1))
    print(f"{sampler.get_extra_fields()['diverging'].sum()} divergences")
    summaries = []
    for name, values in sampler.get_samples(group_by_chain=True).items():
        draws = np.asarray(values)
        if name.startswith("w"):
            summaries += [
                summarise(f"{name}[{z}]", draws[..., k]) for k, z in enumerate(zips.index)
            ]
        elif not name.startswith("_"):
            summaries.append(summarise(name, draws))
    pd.DataFrame(summaries).to_csv(FOLDER / "reference.csv", index=False, float_format="%.6g")


if __name__ == "__main__":
    main()
