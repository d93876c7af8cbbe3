"""The jobs that users run most, against another release: `python -m bench.release PYTHON`.

PYTHON is an interpreter for which that release is installed. Times are the processor's, for a
whole `price` call on one thread.
"""

import json
import statistics
import subprocess
import sys
import tempfile

from bench.common import machine
from gpu_ssrd.examples import EXAMPLES

ROUNDS = 5
JOBS = """
import json, sys, time, warnings
from dataclasses import replace
import gpu_ssrd as ssrd

warnings.simplefilter("ignore")
job = ssrd.load_job(sys.argv[1])
model, cds = replace(job.model, rho=0.5), ssrd.CDS(maturity=5, spread=0.0094)
bond = ssrd.RiskyBond(maturity=5, recovery=0)
plain = dict(scheme="implicit", steps_per_year=52, paths=2**19)
plain |= dict(antithetic=False, control_variates=False, step_error=False)
runs = {
    "the bond of bench.speed, single": (bond, plain),
    "the bond of bench.speed, double": (bond, plain | {"precision": "double"}),
    "a CDS at the default settings": (cds, {}),
    "that CDS with qe": (cds, {"scheme": "qe"}),
    "the demo's products at one rho": (job.products, {}),
}
seconds = {}
for name, (products, settings) in runs.items():
    for _ in range(2):  # the first call warms up
        began = time.process_time()
        ssrd.price(model, products, backend="native", threads=1, **settings)
        seconds[name] = time.process_time() - began
print(json.dumps(seconds))
"""


def timed(python: str) -> dict[str, float]:
    command = [python, "-c", JOBS, str(EXAMPLES / "merrill_lynch_2002" / "paper.toml")]
    with tempfile.TemporaryDirectory() as folder:  # where no checkout hides that release
        return json.loads(subprocess.check_output(command, cwd=folder))


def main(python: str) -> None:
    rounds = [(timed(python), timed(sys.executable)) for _ in range(ROUNDS)]
    print(f"{machine()}\n\n{'':34}{'that, s':>9}{'this, s':>9}{'ratio':>8}")
    for name in rounds[0][0]:
        that, this = (statistics.median(pair[k][name] for pair in rounds) for k in (0, 1))
        print(f"{name:34}{that:9.2f}{this:9.2f}{that / this:8.1f}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
