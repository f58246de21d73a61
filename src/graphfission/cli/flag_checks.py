"""Whether the flags fit the family and each other, before any file is read."""

from graphfission.cli.options import FAMILY_FLAGS, Inputs
from graphfission.core.errors import InputError

NOISE_FLAGS = ("sd", "exposure", "trials", "size", "shape")

_NEEDED = {
    "trials": "what each value is a count out of",
    "size": "a number or 'estimate'",
    "shape": "a number",
}


def check_flags(inputs: Inputs, family: str) -> None:
    """Refuse a flag that the family has no use for, and the lack of one that it needs."""
    flags = FAMILY_FLAGS[family]
    for flag in NOISE_FLAGS:
        if getattr(inputs, flag) is not None and flag not in flags:
            homes = " or ".join(f"--family {name}" for name, own in FAMILY_FLAGS.items() if flag in own)
            default = "" if inputs.family else ", which is the default"
            raise InputError(f"--{flag} does not fit the {family} family{default}. It goes with {homes}.")
    for flag in flags:
        if flag in _NEEDED and getattr(inputs, flag) is None:
            raise InputError(f"--family {family} needs --{flag}: {_NEEDED[flag]}.")
    if inputs.zero_exposure_as_missing and inputs.exposure is None:
        raise InputError("--zero-exposure-as-missing needs --exposure.")
    if (inputs.x is None) != (inputs.y is None):
        raise InputError("--x and --y go together. Give both, or neither. The values are named by --value.")
