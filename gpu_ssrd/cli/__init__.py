"""The `gpu-ssrd` program. A command imports what it needs when it runs, so --help is quick."""

import io
import sys

from gpu_ssrd.cli import calibrate, doctor, estimate, implied, price, simulate
from gpu_ssrd.cli.app import app

for command in (
    price.demo,
    price.price,
    price.stress,
    calibrate.calibrate,
    simulate.simulate,
    estimate.estimate,
    implied.implied,
    doctor.doctor,
):
    app.command()(command)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="gpu-ssrd")
