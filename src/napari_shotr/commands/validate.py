"""``shotr validate``"""

from argparse import Namespace

from napari_shotr.analysis.validation import validate
from napari_shotr.commands import console
from napari_shotr.errors import ShotrError


def run(options: Namespace) -> int:
    validation = validate(options.output)
    console.say(validation.text.rstrip("\n"))
    if validation.files:
        console.say(f"The tables and plots are in {options.output}.")
    if not validation.passed:
        raise ShotrError(
            "Some results depart from the paper's table. Do not trust this installation: "
            "reinstall it, and report the output if that does not help."
        )
    return 0
