"""glum's cross-validated lasso of `y ~ x + g`: peer_glum.py SPEC. Prints one line of JSON.

The clock runs from reading the data to the estimate. glum cannot estimate ξ, so it is given the true one.
"""

import json
import resource
import sys
import time
from pathlib import Path

import pandas as pd
from glum import GeneralizedLinearRegressorCV, TweedieDistribution

TRUE_INDEX = 1.6


def main() -> None:
    started = time.perf_counter()
    frame = pd.read_csv(Path(sys.argv[1]).with_name("data.csv"), dtype={"g": "category"})
    model = GeneralizedLinearRegressorCV(
        family=TweedieDistribution(TRUE_INDEX), l1_ratio=1.0, cv=5, n_jobs=2
    )
    model.fit(frame[["x", "g"]], frame["y"] / frame["t"], sample_weight=frame["t"])
    result = {
        "seconds": time.perf_counter() - started,
        "peak_bytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024,
        "xi": TRUE_INDEX,
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
