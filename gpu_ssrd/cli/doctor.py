"""The command `doctor`."""

import typer

from gpu_ssrd import __version__
from gpu_ssrd.cli.app import Json
from gpu_ssrd.cli.guard import FAILED, guarded


@guarded
def doctor(json: Json = False) -> None:
    """Say which backends work, check each against known answers, and time it."""
    from dataclasses import asdict

    from gpu_ssrd.cli.diagnosis import diagnose
    from gpu_ssrd.io.export import to_json

    diagnoses = diagnose()
    if json:
        backends = [asdict(diagnosis) for diagnosis in diagnoses]
        print(to_json({"format": 1, "version": __version__, "backends": backends}), end="")
    else:
        for found in diagnoses:
            print(f"{found.backend:7} {found.status}: {found.detail}")
            if speed := found.path_steps_per_second:
                print(f"{'':7} Known answers hold. {speed / 1e6:,.0f} million path-steps a second.")
    if any(diagnosis.status == "failed" for diagnosis in diagnoses):
        raise typer.Exit(FAILED)
