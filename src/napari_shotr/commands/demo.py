"""``shotr demo``"""

from argparse import Namespace

from napari_shotr.demo import run_demo
from napari_shotr.io.paths import expanded


def run(options: Namespace) -> int:
    run_demo(options.output and expanded(options.output))
    return 0
