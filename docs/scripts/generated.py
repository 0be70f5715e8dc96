"""Rewrite the parts of the project that follow from the declared options and formats."""

import json
import re
from pathlib import Path

from napari_shotr.figures.look import FIGURE, LOOK_OPTIONS
from napari_shotr.io.formats import FORMATS, SUFFIXES
from napari_shotr.options import SWITCH
from napari_shotr.settings import OPTIONS, PAIR_OPTIONS, TOPICS

ROOT = Path(__file__).parents[2]


def options():
    lines = []
    for topic in (*TOPICS, FIGURE):
        lines += ["", f"## {topic.capitalize()}", ""]
        lines += ["| In napari | Command | Python | Meaning | Default |", "| --- " * 5 + "|"]
        for each in (OPTIONS | PAIR_OPTIONS | LOOK_OPTIONS).values():
            if each.topic == topic:
                flag = f"{each.flag} {each.accepts.metavar}".strip().replace("|", "\\|")
                if each.accepts is SWITCH:
                    flag += f"`, `--no-{each.flag[2:]}"
                cells = (each.label, f"`{flag}`", f"`{each.name}`", each.help, each.default_text)
                lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines[1:])


def formats():
    lines = ["| Format | Files | Carries | Watch for |", "| --- " * 4 + "|"]
    for each in FORMATS:
        files = " ".join(f"`{suffix}`" for suffix in each.suffixes)
        lines.append(f"| {each.name} | {files} | {each.carries} | {each.watch_for} |")
    return "\n".join(lines)


def up_to_date():
    """The text that each file should have."""
    manifest = ROOT / "src" / "napari_shotr" / "napari.yaml"
    patterns = json.dumps([f"*{suffix}" for suffix in (*SUFFIXES, ".json")])
    texts = {manifest: re.sub("(?<=filename_patterns: ).*", patterns, manifest.read_text("utf-8"))}
    for name, part in (("docs/options.md", options()), ("docs/inputs.md", formats())):
        before, mark, _, after = re.split(
            r"(?s)(<!-- generated.*?-->)(.*?)(?=<!-- end -->)", (ROOT / name).read_text("utf-8")
        )
        texts[ROOT / name] = f"{before}{mark}\n\n{part}\n\n{after}"
    return texts


if __name__ == "__main__":
    for path, text in up_to_date().items():
        path.write_text(text, "utf-8")
