"""Jobs that ship with the package, each in a folder with its data."""

from pathlib import Path

from gpu_ssrd.errors import InputError
from gpu_ssrd.support.storage import replacing

EXAMPLES = Path(__file__).parent


def copy_example(name: str, folder: Path) -> Path:
    """Copy an example's files into `folder`. A file there that differs is never overwritten."""
    files = {folder / source.name: source.read_bytes() for source in (EXAMPLES / name).iterdir()}
    try:
        for target, content in files.items():
            if target.exists() and target.read_bytes() != content:
                raise InputError(
                    f"{target} differs from the example, and would be lost. Give another folder, "
                    "or run your version with `gpu-ssrd price`."
                )
        folder.mkdir(parents=True, exist_ok=True)
        for target, content in files.items():
            if not target.exists():
                with replacing(target) as file:
                    file.write(content)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Give another folder."
        ) from None
    return folder
