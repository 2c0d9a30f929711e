"""What the peers share: reading a spec whose formulas are sums of columns."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
EARTH_RADIUS_KM = 6371.0088


@dataclass(frozen=True)
class Data:
    spec: dict[str, Any]
    response: Array
    exposure: Array
    # The mean's design matrix, which the peers use for the dispersion too.
    design: Array
    # Each row's location, and each location's place in a space with the model's distances.
    location: NDArray[np.intp]
    points: Array


def read(spec_file: Path) -> Data:
    spec = tomllib.loads(spec_file.read_text())
    data, spatial = spec["data"], spec["spatial"]
    key, path = spatial["location"], spec_file.parent / data["path"]
    is_csv = ".csv" in path.suffixes
    frame = pd.read_csv(path, dtype={key: str}) if is_csv else pd.read_parquet(path)

    columns = [np.ones((len(frame), 1))]
    for term in spec["model"]["mean"].split(" + "):
        column = frame[re.sub(r"C\((.*)\)", r"\1", term)]
        if term.startswith("C(") or not pd.api.types.is_numeric_dtype(column):
            columns.append(pd.get_dummies(column, drop_first=True).to_numpy(float))
        else:
            columns.append((column / column.std()).to_numpy()[:, None])

    location, ids = pd.factorize(frame[key].astype(str))
    table = frame
    if "table" in spatial:
        table = pd.read_csv(spec_file.parent / spatial["table"], dtype={key: str})
    table = table.drop_duplicates(key).astype({key: str}).set_index(key).loc[ids]
    if "lonlat" in spatial:
        lon, lat = np.radians(table[spatial["lonlat"]].to_numpy()).T
        unit = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        points = EARTH_RADIUS_KM * np.column_stack(unit)
    else:
        points = table[spatial["xy"]].to_numpy()
    exposure = frame[data["exposure"]].to_numpy() if "exposure" in data else np.ones(len(frame))
    response = frame[data["response"]].to_numpy()
    return Data(spec, response, exposure, np.hstack(columns), location, points)
