"""Downloads public motor portfolios, and writes each as NAME.csv.gz or NAME.parquet in a folder.

The policies are from the R package CASdatasets, by Christophe Dutang and Arthur Charpentier. The
coordinates of the French communes are from Coercive/FranceCities. A file that is already in the
folder, or in its `sources`, is not fetched again. It needs pandas and rdata.
"""

import argparse
import sys
import urllib.request
import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from real_portfolios import TARGET

DATA = TARGET / "portfolios"
GITHUB = "https://raw.githubusercontent.com"
COMMUNES = (
    "Coercive/FranceCities/ca7daeb5684a6965306aae98dd2f64683f40491c/2022_datas/france_cities.csv"
)
CAS_COMMITS = {
    "ausprivauto0405": "c49cbbb37235fc49616cac8ccac32e1491cdc619",
    "beMTPL97": "c86358f9c5439804c5deeabb1f1cee99afe9dec7",
    "fremotor1prem0304a": "ef06f44b8669908925b5a590c8a2313723cf504c",
    "fremotor1sev0304a": "ef06f44b8669908925b5a590c8a2313723cf504c",
    "freMTPL2freq": "ef06f44b8669908925b5a590c8a2313723cf504c",
    "freMTPL2sev": "ef06f44b8669908925b5a590c8a2313723cf504c",
    "pg15training": "ef06f44b8669908925b5a590c8a2313723cf504c",
    "pg17trainclaim": "ef06f44b8669908925b5a590c8a2313723cf504c",
    "pg17trainpol": "ef06f44b8669908925b5a590c8a2313723cf504c",
}


def fetch(address: str, sources: Path) -> Path:
    path, url = sources / address.rpartition("/")[2], f"{GITHUB}/{address}"
    if not path.exists():
        print(f"Downloading {url}", file=sys.stderr)
        try:
            with urllib.request.urlopen(url, timeout=60) as reply:
                content = reply.read()
        except OSError as error:
            raise SystemExit(f"Cannot download {url}: {error}. Save it as {path}.") from error
        sources.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return path


def cas_table(name: str, sources: Path) -> pd.DataFrame:
    """One of the package's data frames, with its factors as plain text."""
    import rdata  # Files that are already prepared can be read without it.

    path = fetch(f"dutangc/CASdatasets/{CAS_COMMITS[name]}/data/{name}.rda", sources)
    with warnings.catch_warnings(action="ignore"):
        table = rdata.read_rda(path, default_encoding="latin1")[name]
    table = table.rename(columns=str).reset_index(drop=True)
    texts = table.select_dtypes(exclude="number")
    return table.assign(**{column: texts[column].astype("string").str.strip() for column in texts})


def australia(sources: Path) -> pd.DataFrame:
    names = {"Exposure": "exposure", "ClaimNb": "claims", "ClaimAmount": "loss"}
    return cas_table("ausprivauto0405", sources).rename(columns=names).round(6)


def belgium(sources: Path) -> pd.DataFrame:
    policies = cas_table("beMTPL97", sources).drop(columns=["claim", "average"])
    # R may hold these as doubles, and a postcode written 1000.0 would be named so in every table.
    policies = policies.astype({"id": int, "postcode": int})
    bands = ["18-25", "26-30", "31-35", "36-50", "51-60", "61-75", "76+"]
    edges = [17, 25, 30, 35, 50, 60, 75, float("inf")]
    return policies.assign(age_band=pd.cut(policies["ageph"], edges, labels=bands))


def france_2015(sources: Path) -> pd.DataFrame:
    """Material and bodily claims together. Some policies are listed twice, and count once."""
    policies = cas_table("pg15training", sources).drop_duplicates("PolNum", keep="last")
    loss = (policies["Indtppd"] + policies["Indtpbi"]).round(2)
    return policies.assign(
        Density=policies["Density"].round(3),
        loss=loss,
        exposure=(policies["Exppdays"] / 365).round(5),
        claims=(policies["Numtppd"] + policies["Numtpbi"]).where(loss > 0, 0),
    )


def france_2017(sources: Path) -> pd.DataFrame:
    """Claims that cost something, of the policies with a vehicle's age and a commune on the map."""
    claims, keys = cas_table("pg17trainclaim", sources), ["id_client", "id_vehicle"]
    paid = claims[claims["claim_amount"] > 0].groupby(keys)["claim_amount"]
    policies = cas_table("pg17trainpol", sources).join(paid.agg(loss="sum", claims="size"), on=keys)
    communes = pd.read_csv(fetch(COMMUNES, sources), dtype=str).drop_duplicates("REF_INSEE")
    places = communes.set_index("REF_INSEE")[["LONGITUDE", "LATITUDE"]].astype(float).round(5)
    insee = policies["pol_insee_code"].str.zfill(5)
    return policies.assign(
        loss=policies["loss"].fillna(0).round(2),
        claims=policies["claims"].fillna(0).astype(int),
        exposure=1,
        insee=insee,
        dept="D" + insee.str[:2],
        lon=insee.map(places["LONGITUDE"]),
        lat=insee.map(places["LATITUDE"]),
    ).dropna(subset=["vh_age", "lon", "lat"])


def learning_rows(rows: int) -> NDArray[np.bool_]:
    """The split of Wüthrich and Merz: 90% of the rows, as R 3.5 samples them after set.seed(500)."""
    word, words = 500, []
    for _ in range(51 + 624):
        word = (69069 * word + 1) % 2**32
        words.append(word)
    twister = np.random.MT19937()
    key = np.array(words[51:], np.uint32)
    twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
    left = list(range(rows))
    for chance in twister.random_raw(round(0.9 * rows)) / 2**32:
        left[int(len(left) * chance)] = left[-1]
        left.pop()
    return np.isin(np.arange(rows), left, invert=True)


def france_mtpl(sources: Path) -> pd.DataFrame:
    """As Wüthrich and Merz clean it: only claims with an amount count, and at most five of them."""
    paid = cas_table("freMTPL2sev", sources).astype({"IDpol": int}).groupby("IDpol")["ClaimAmount"]
    policies = cas_table("freMTPL2freq", sources).astype({"IDpol": int}).sort_values("IDpol")
    policies = policies.join(paid.agg(loss="sum", claims="size"), on="IDpol")
    policies = policies.fillna({"loss": 0, "claims": 0}).query("claims <= 5")
    return policies.drop(columns=["ClaimNb", "Exposure"]).assign(
        exposure=policies["Exposure"].clip(upper=1), learn=learning_rows(len(policies))
    )


def france_perils(sources: Path) -> pd.DataFrame:
    """Each year of a policy, with the paid claims of every peril. A premium shows a cover."""
    claims, keys = cas_table("fremotor1sev0304a", sources).query("Payment > 0"), ["IDpol", "Year"]
    claims["Year"] = pd.to_datetime(claims["OccurDate"].astype(float), unit="D").dt.year
    paid = claims.groupby(keys)["Payment"].agg(loss="sum", claims="size")
    policies = cas_table("fremotor1prem0304a", sources).astype({"Year": int}).join(paid, on=keys)
    covers = {
        f"Has{cover}": np.where(policies[f"Prem{cover}"] > 0, "yes", "no")
        for cover in ("DamAll", "Theft", "Windscreen")
    }
    blanks = {"loss": 0, "claims": 0, "MaritalStatus": "Unknown", "JobCode": "Unknown"}
    power = policies["VehPower"].str.removeprefix("P").astype(int)
    return policies.fillna(blanks).assign(exposure=1, VehPower=power, **covers)


@dataclass(frozen=True)
class Recipe:
    """`rows` and `checksum` are those of the file behind the figures in the docs."""

    prepare: Callable[[Path], pd.DataFrame]
    outcomes: tuple[str, str]
    rows: int
    checksum: int
    suffix: str = ".csv.gz"


RECIPES = {
    "belgium": Recipe(belgium, ("nclaims", "amount"), 163_212, 0xE282406E),
    "france-2017": Recipe(france_2017, ("claims", "loss"), 97_809, 0xE0AA3DD1),
    "france-2015": Recipe(france_2015, ("claims", "loss"), 100_000, 0xA9304D78),
    "australia": Recipe(australia, ("claims", "loss"), 67_856, 0x7AF3B634),
    "france-mtpl": Recipe(france_mtpl, ("claims", "loss"), 678_007, 0xFEC69CC0, ".parquet"),
    "france-perils": Recipe(france_perils, ("claims", "loss"), 51_943, 0xC7E16B20, ".parquet"),
}


def checksum(name: str, policies: pd.DataFrame) -> int:
    """Of each row's claim count and whole loss. The order counts, since the splits follow it."""
    outcomes = policies[list(RECIPES[name].outcomes)].to_numpy(float)
    return zlib.crc32(outcomes.round(2).astype("<i8").tobytes())


def read(name: str, folder: Path) -> pd.DataFrame:
    """The portfolio's policies. Its file is made first if the folder lacks it."""
    recipe = RECIPES[name]
    path, is_parquet = folder / (name + recipe.suffix), recipe.suffix == ".parquet"
    if not path.exists():
        partial, made = path.with_name(f"partial-{path.name}"), recipe.prepare(folder / "sources")
        (made.to_parquet if is_parquet else made.to_csv)(partial, index=False)
        partial.replace(path)
    codes = {"insee": str, "pol_insee_code": str}
    policies = pd.read_parquet(path) if is_parquet else pd.read_csv(path, dtype=codes)
    if checksum(name, policies) != recipe.checksum:
        print(
            f"Warning: the claims in {path}, with {len(policies):,} rows, are not those behind the "
            f"documented figures, with {recipe.rows:,}. Expect the figures to differ.",
            file=sys.stderr,
        )
    return policies


def add_data_option(parser: argparse.ArgumentParser) -> None:
    about = "the folder with the prepared files; one that is missing is downloaded into it"
    parser.add_argument("--data", type=Path, default=DATA, metavar="FOLDER", help=about)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_option(parser)
    about = f"any of {', '.join(RECIPES)}; by default all"
    parser.add_argument("portfolios", nargs="*", metavar="PORTFOLIO", help=about)
    arguments = parser.parse_args()
    # Before Python 3.12, `choices` would refuse an empty list.
    if unknown := [name for name in arguments.portfolios if name not in RECIPES]:
        parser.error(f"no portfolio is named {unknown[0]}; choose from {', '.join(RECIPES)}")
    for name in arguments.portfolios or RECIPES:
        policies = read(name, arguments.data)
        print(f"{arguments.data / name}{RECIPES[name].suffix} has {len(policies):,} policies.")


if __name__ == "__main__":
    main()
