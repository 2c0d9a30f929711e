"""GPBoost's Laplace point estimate of M3: peer_gpboost.py SPEC. Prints one line of JSON.

The clock runs from reading the data to the estimate. Starting Python is not counted.
"""

import json
import resource
import sys
import time
from pathlib import Path

import gpboost
import numpy as np
import peer_data


def main() -> None:
    started = time.perf_counter()
    data = peer_data.read(Path(sys.argv[1]))
    model = gpboost.GPModel(
        gp_coords=data.points[data.location],
        cov_function="exponential",
        likelihood="tweedie_varying_dispersion",
    )
    # y/t has dispersion φ/t. The offset's first half is the mean's, and its second the dispersion's.
    offset = np.concatenate([np.zeros_like(data.exposure), -np.log(data.exposure)])
    model.fit(y=data.response / data.exposure, X=data.design, offset=offset)
    result = {
        "seconds": time.perf_counter() - started,
        "peak_bytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024,
        "xi": float(np.ravel(model.get_aux_pars())[0]),
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
