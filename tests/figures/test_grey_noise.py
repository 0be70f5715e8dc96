import numpy as np
import pytest

from napari_shotr import analyze, read_tracks, save_figure
from napari_shotr.cli import main
from napari_shotr.figures.look import Look
from napari_shotr.figures.quantities import UNKNOWN_COLOUR, default_limits
from napari_shotr.figures.scene import Scene
from tests import real_tracks
from tests.simulated_cargo import cargo, diffusing, still

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_diffusion_is_grey_and_leaves_the_colours_to_the_runs():
    """The curves follow this diffusion at over twice the speed of any run."""
    simulated = cargo([diffusing(0.3), still], 10, 100, speeds=(0.8, 1))
    analysis = analyze(simulated.tracks, denoise=True)._analysis
    assert 0.9 < default_limits(analysis)["speed"][1] < 1.3
    assert default_limits(analysis, grey_noise=False)["speed"][1] > 3

    def grey_share(**look):
        colours = Scene(analysis, None, Look(**look)).curves.colours
        return (colours == UNKNOWN_COLOUR).all(axis=1).mean()

    assert grey_share() == pytest.approx(np.mean(simulated.velocity == 0), abs=0.1)
    assert grey_share(grey_noise=False) == grey_share(color_by="speed_se") == 0


def test_the_colour_bar_names_the_grey_unless_it_is_turned_off(tmp_path):
    cargo(tracks=2, frames=30).spots.to_csv(tmp_path / "a.csv", index=False)
    for flags in ([], ["--no-grey-noise"]):
        assert main(["figure", str(tmp_path / "a.csv"), "-o", str(tmp_path / "a.svg"), *flags]) == 0
        assert (">noise<" in (tmp_path / "a.svg").read_text("utf-8")) == (not flags)
        (tmp_path / "a.svg").unlink()


def test_a_figure_of_the_papers_acceleration_says_what_it_leaves_out(tmp_path, capsys):
    simulated = cargo(tracks=2, frames=30)
    with pytest.warns(UserWarning, match=r"leaves out \d+ %"):
        save_figure(analyze(simulated.tracks), tmp_path / "a.png", color_by="acceleration", dpi=50)
    simulated.spots.to_csv(tmp_path / "a.csv", index=False)
    for colour in ("speed", "normal_acceleration"):
        picture = str(tmp_path / f"{colour}.svg")
        main(["figure", str(tmp_path / "a.csv"), "-o", picture, "--color-by", colour])
        assert ("leaves out" in capsys.readouterr().out) == (colour != "speed")


def test_the_fastest_coloured_spots_of_real_lysosomes_are_in_runs(public_files):
    spots = analyze(read_tracks(real_tracks.lysosomes()), transport=True, direction="any").spots
    assert (spots[spots.moving].nlargest(100, "speed").state == "pause").sum() <= 5
    assert spots.accelerating[spots.state == "pause"].mean() < 0.01
