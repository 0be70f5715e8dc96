"""``shotr pair``"""

from argparse import Namespace
from dataclasses import asdict

from napari_shotr.analysis import pairing
from napari_shotr.analysis.batch.inputs import Input, distinct_names
from napari_shotr.analysis.batch.outcome import read_input
from napari_shotr.analysis.pairing.settings import RECORD_SECTION
from napari_shotr.analysis.parameters import SavedRun
from napari_shotr.analysis.progress import part_of
from napari_shotr.commands import console
from napari_shotr.commands import options as typed
from napari_shotr.commands.flags import PAIRING, flag_of
from napari_shotr.errors import ShotrError
from napari_shotr.io.paths import expanded


def run(options: Namespace) -> int:
    saved = typed.saved_run(options)
    inputs = _inputs(options, saved)
    wanted = _pair_settings(options, saved)
    settings = typed.settings_from(options, saved, inputs[:1])
    a = read_input(inputs[0])
    b = read_input(inputs[1]) if len(inputs) == 2 else None
    analyses = pairing.analyses_to_pair(a, b, settings, part_of(console.progress, 0.1, 0.5))
    found = pairing.find_pairs(*analyses, wanted, part_of(console.progress, 0.5, 0.9))
    folder, format = expanded(options.output), typed.format_from(options, saved)
    pairing.save_pairing(found, folder, format, part_of(console.progress, 0.9, 1))
    console.note(found.notices)
    console.say(f"{found.sentence} The results are in {folder}.")
    return 0


def _inputs(options: Namespace, saved: SavedRun | None) -> list[Input]:
    if saved and not options.paths and RECORD_SECTION in saved.record:
        inputs = typed.saved_inputs(options, saved)
    else:
        paths = [expanded(path).absolute() for path in typed.with_wildcards_expanded(options.paths)]
        sources, columns = distinct_names(paths), typed.columns_from(options, saved)
        inputs = [Input(path, sources[path], None, columns) for path in paths]
    if len(inputs) not in (1, 2):
        raise ShotrError("Name two track files, one per channel, or one for pairs within it.")
    return inputs


def _pair_settings(options: Namespace, saved: SavedRun | None) -> pairing.PairSettings:
    values = {name: value for name, value in vars(options).items() if name in PAIRING}
    if saved and RECORD_SECTION in saved.record:
        values = asdict(pairing.pair_settings_in(saved.record)) | values
    if missing := [flag_of(key) for key in ("max_distance", "min_duration") if key not in values]:
        raise ShotrError(
            f"Give {' and '.join(missing)}: how close two particles stay, and for how long."
        )
    with typed.in_terms_of_flags(list(PAIRING)):
        return pairing.PairSettings(**values)
