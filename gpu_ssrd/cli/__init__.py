"""The `gpu-ssrd` program. A command imports what it needs when it runs, so --help is quick."""

from gpu_ssrd.cli import calibrate, doctor, price, simulate
from gpu_ssrd.cli.app import app

for command in (price.demo, price.price, calibrate.calibrate, simulate.simulate, doctor.doctor):
    app.command()(command)


def main() -> None:
    app(prog_name="gpu-ssrd")
