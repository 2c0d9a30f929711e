"""A run's draws for ArviZ, from the library's own export.

That is Zarr without compression, so NumPy can read it, and no version of zarr is needed.
"""

import json
from pathlib import Path
from typing import Any


def read_draws(folder: Path) -> Any:
    try:
        import arviz
        import xarray
    except ImportError as error:
        raise ImportError("the draws need ArviZ: pip install arviz") from error

    group = folder / "posterior"
    arrays = {path.name: _array(path) for path in sorted(group.iterdir()) if path.is_dir()}
    posterior = xarray.Dataset(arrays, attrs=_json(group / ".zattrs"))
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(posterior=posterior)
    return xarray.DataTree.from_dict({"posterior": posterior})


def _json(file: Path) -> Any:
    return json.loads(file.read_text(encoding="utf-8"))


def _array(folder: Path) -> tuple[list[str], Any]:
    import numpy as np

    layout = _json(folder / ".zarray")
    # Only the axis after `chain` and `draw` is cut into chunks, and the last chunk is padded.
    axis = min(2, len(layout["shape"]) - 1)
    files = sorted(folder.glob("[0-9]*"), key=lambda file: int(file.name.split(".")[axis]))
    chunks = [np.fromfile(file, layout["dtype"]).reshape(layout["chunks"]) for file in files]
    values = np.concatenate(chunks, axis=axis)[tuple(map(slice, layout["shape"]))]
    return _json(folder / ".zattrs")["_ARRAY_DIMENSIONS"], values
