"""Voxel arrays and stacks of slices."""

import tracemalloc

import numpy as np
import pytest
from PIL import Image

from umat import InputError
from umat.parts import Slices, Voxels

RESINS = {"#00ffff": 100.0, "red": 80.0}
CYAN, RED = (0, 255, 255), (255, 0, 0)


def points(*rows):
    return np.array(rows, dtype=float).T


def write_stack(folder, layers, name="slice_{}.png"):
    for number, layer in enumerate(layers):
        Image.fromarray(np.asarray(layer, dtype=np.uint8)).save(folder / name.format(number))
    return folder


def test_a_point_takes_its_own_voxel(tmp_path):
    values = np.arange(24.0).reshape(2, 3, 4)
    np.save(tmp_path / "design.npy", np.asfortranarray(values.astype(">i2")))
    x = points((10.1, 0.1, 0.1), (11.9, 2.1, 11.9), (12, 6, 12))
    for source in (values, tmp_path / "design.npy"):
        design = Voxels(source, voxel=(1, 2, 3), origin=(10, 0, 0))
        assert design(x) == pytest.approx([values[0, 0, 0], values[1, 1, 3], values[1, 2, 3]])
        assert design(np.zeros((3, 0))).shape == (0,)


def test_the_average_is_the_mean_over_a_cube_without_the_empty_voxels():
    random = np.random.default_rng(0)
    values = random.uniform(80, 100, (9, 6, 12))
    values[random.random(values.shape) < 0.2] = np.nan
    voxel = np.array([1.0, 1.5, 0.5])
    # On a lattice of quarter millimetres, each cube is a plain slice of the array.
    fine = values.repeat(4, axis=0).repeat(6, axis=1).repeat(2, axis=2)
    steps = random.integers(0, fine.shape, (50, 3))
    expected = [np.nanmean(fine[tuple(slice(max(n - 5, 0), n + 5) for n in at)]) for at in steps]
    assert Voxels(values, voxel, average=2.5)(steps.T / 4) == pytest.approx(expected, rel=1e-12)


def test_a_design_must_cover_the_part():
    values = np.ones((8, 8, 8))
    values[4:] = np.nan
    design = Voxels(values, voxel=1)
    assert design(points((4.4, 1, 1))) == pytest.approx(1)
    with pytest.raises(InputError, match=r"it is empty at \(7, 1, 1\)"):
        design(points((7, 1, 1)))
    with pytest.raises(InputError, match="spans z = 0 to 8, and the part reaches 9"):
        design(points((1, 1, 9)))


def test_arrays_that_are_not_designs_are_refused(tmp_path):
    file = tmp_path / "design.npy"
    np.save(file, np.full((2, 2, 2), None))
    with pytest.raises(InputError, match=r"design\.npy: not a whole \.npy array"):
        Voxels(file, 1)
    np.save(file, np.ones((9, 9, 9)))
    file.write_bytes(file.read_bytes()[:-8])
    with pytest.raises(InputError, match=r"not a whole \.npy array"):
        Voxels(file, 1)
    with pytest.raises(InputError, match=r"shape \(4, 4\)"):
        Voxels(np.ones((4, 4)), 1)


def test_slices_are_seen_from_above_and_stacked_by_number(tmp_path):
    layers = np.full((12, 2, 3, 3), CYAN)
    layers[10, 0, 2] = RED  # the top right pixel of slice_10, which sorts before slice_2 as text
    design = Slices(write_stack(tmp_path, layers), (1, 2, 0.5), RESINS, average=0)
    x = points((2.5, 3, 5.2), (2.5, 1, 5.2), (0.5, 3, 5.2), (2.5, 3, 1.2))
    assert design(x).tolist() == [80, 100, 100, 100]


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "RGBA", "LA", "I;16"])
def test_every_kind_of_png_gives_the_same_fraction(tmp_path, mode):
    grey = np.array([[0, 1, 1, 1]] * 4) * (255 if mode == "1" else 128)
    if mode == "I;16":
        image = Image.fromarray(grey.astype(np.uint16) * 257)
    else:
        image = Image.fromarray(grey.astype(np.uint8)).convert(mode)
    image.save(tmp_path / "only.PNG")
    design = Slices(tmp_path, 1, {"black": 0, "#808080": 1, "white": 1}, average=4)
    assert design(points((2, 2, 0.5))) == pytest.approx(0.75)


def test_background_and_transparent_pixels_hold_no_resin(tmp_path):
    layer = [[(*CYAN, 255), (*RED, 90)], [(0, 0, 0, 255), (*RED, 0)]]
    design = Slices(write_stack(tmp_path, [layer]), 1, RESINS, average=2, empty="black")
    assert design(points((1, 1, 0.5))) == pytest.approx(90)


def test_memory_does_not_grow_with_the_stack(tmp_path):
    def peak(count):
        folder = tmp_path / str(count)
        folder.mkdir()
        write_stack(folder, [np.full((200, 200, 3), CYAN)] * count)
        design = Slices(folder, (0.05, 0.05, 10 / count), RESINS, average=2)
        x = np.random.default_rng(0).uniform(0, 10, (3, 500))
        design(x[:, :1])
        tracemalloc.start()
        design(x)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(100) < 1.2 * peak(10)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: Image.new("RGB", (5, 4), RED).save(file), "5 by 4 pixels, but slice_0.png"),
        (lambda file: Image.new("RGB", (4, 4), "#123456").save(file), "unknown colour #123456"),
        (lambda file: file.write_bytes(file.read_bytes()[:45]), "slice_1.png: not a whole PNG"),
        (lambda file: file.unlink(), "slice_2.png follows slice_0.png"),
    ],
)
def test_a_spoilt_slice_is_named(tmp_path, spoil, message):
    spoil(write_stack(tmp_path, np.full((3, 4, 4, 3), CYAN)) / "slice_1.png")
    with pytest.raises(InputError, match=message):
        Slices(tmp_path / "slice_*.png", 1, RESINS, average=3)(points((2, 2, 1.5)))
