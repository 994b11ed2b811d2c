"""Saving and loading: exact round trips, safe writes, and files that must be refused."""

import io
import os
import pickle
import stat
import tracemalloc
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from curvefun import (
    CubicCurve,
    CurveFunction,
    HyperellipticCurve,
    UnresolvedWarning,
    load,
)

OVAL = CubicCurve.from_roots([-1, 1, 2])
CURVES = {
    "oval": OVAL,
    "computed roots": CubicCurve([4, 0, -4, 1]),
    "segment": OVAL.restrict(-0.3, 0.7),
    "node": CubicCurve.teardrop(),
    "tiny": CubicCurve.from_roots([1, 1 + 1e-10, 2]),
    "half-line": CubicCurve([1, 0, -2, 4]),
    "left half-line": HyperellipticCurve([-1, 0, 2, 4]),
    "quartic": HyperellipticCurve([-0.5, 0, -1, 0, 11]),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "f.npz"


@pytest.fixture
def saved(path):
    CurveFunction(lambda x, y: np.sin(x + y), CURVES["computed roots"]).save(path)
    return path


def fields_of(path):
    with np.load(path, allow_pickle=False) as archive:
        return dict(archive)


def assert_same(g, f):
    assert type(g.curve) is type(f.curve) and g.curve == f.curve and repr(g) == repr(f)
    assert (g.sheets, g.resolved, g.poles) == (f.sheets, f.resolved, f.poles)
    lo, hi = np.clip(f.curve.domain, -30, 30)
    for sheet in f.sheets:
        assert_array_equal(*(h(np.linspace(lo, hi, 17), sheet=sheet) for h in (f, g)))


@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
@pytest.mark.filterwarnings("ignore::curvefun.AccuracyWarning")  # y·y″ is near the threshold
def test_a_round_trip_changes_no_bit(curve, path):
    x, y = CurveFunction.coordinates(curve)
    smooth = 1 / (4 + x**2)
    one_sheet = CurveFunction(smooth, curve, sheet=+1)
    for f in (x, y, x - x, x + 1j, smooth * (1j + y), x / y, y.diff(2), one_sheet):
        f.save(path)
        g, before = load(path), fields_of(path)
        assert_same(g, f)
        inside = np.linspace(*np.clip(curve.domain, -30, 30), 17)[1:-1]
        expected = (f * y - x)(inside)  # by f's formula, which a file does not keep
        assert abs((g * y - x)(inside) - expected).max() <= 1e-12 * max(abs(expected).max(), 1)
        assert_same(pickle.loads(pickle.dumps(f)) * y - x, f * y - x)
        assert_same(pickle.loads(pickle.dumps(g)), f)
        g.save(path)
        for name, value in fields_of(path).items():
            assert value.tobytes() == before[name].tobytes()


def test_x_stays_exact_on_a_tiny_domain(path):
    curve = CubicCurve.from_roots([1, 1 + 3 * 2.0**-52 * 1001, 2])
    CurveFunction.coordinates(curve)[0].save(path)
    assert (load(path) - 1)(1.0) == 0


def test_an_unresolved_function_stays_marked(path):
    with pytest.warns(UnresolvedWarning):
        f = CurveFunction(lambda x, y: abs(x), OVAL, max_length=200)
    f.save(path)
    assert not load(path).resolved


@pytest.mark.parametrize("name", ["plain", "f.dat", "é" * 120])
def test_the_file_has_exactly_the_name_given_and_the_usual_permissions(name, tmp_path):
    CurveFunction(1, OVAL).save(str(tmp_path / name))
    assert os.listdir(tmp_path) == [name] and load(str(tmp_path / name))(0) == 1
    (tmp_path / "usual").touch()
    assert (tmp_path / name).stat().st_mode == (tmp_path / "usual").stat().st_mode


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")
def test_saving_again_keeps_permissions_and_links(saved, tmp_path):
    saved.chmod(0o640)
    link = tmp_path / "link"
    link.symlink_to(saved)
    CurveFunction(7, OVAL).save(link)
    assert link.is_symlink() and load(saved)(0) == 7
    assert stat.S_IMODE(saved.stat().st_mode) == 0o640


@pytest.mark.parametrize("failure", [OSError("the disk is full"), KeyboardInterrupt()])
def test_a_failed_save_loses_nothing(failure, saved, monkeypatch):
    def fail(descriptor):
        raise failure

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        CurveFunction(7, OVAL).save(saved)
    assert saved.read_bytes() == before and os.listdir(saved.parent) == [saved.name]


def test_bad_paths_are_named(tmp_path):
    f = CurveFunction(1, OVAL)
    with pytest.raises(FileNotFoundError, match="absent' does not exist"):
        f.save(tmp_path / "absent" / "f.npz")
    with pytest.raises(IsADirectoryError, match="not a regular file"):
        f.save(tmp_path)
    with pytest.raises(FileNotFoundError):
        load(tmp_path / "absent.npz")


def test_a_truncated_file_is_refused(saved):
    whole = saved.read_bytes()
    for length in (0, 3, 100, len(whole) // 2, len(whole) - 1):
        saved.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="truncated"):
            load(saved)


def test_a_changed_byte_is_refused_unless_it_is_harmless(saved):
    whole, original, refused = saved.read_bytes(), load(saved), 0
    places = range(0, len(whole), 23)
    for i in places:
        saved.write_bytes(whole[:i] + bytes([whole[i] ^ 0x55]) + whole[i + 1 :])
        try:
            f = load(saved)
        except ValueError as error:
            assert saved.name in str(error)
            refused += 1
        else:
            assert_same(f, original)
    assert refused > len(places) / 2


def test_foreign_files_are_refused(path):
    for write in (
        lambda file: np.savez(file, x=np.arange(3)),
        lambda file: np.savez(file, format="csr"),
        lambda file: np.save(file, np.arange(3)),
        lambda file: pickle.dump(CurveFunction(1, OVAL), file),
    ):
        with path.open("wb") as file:
            write(file)
        with pytest.raises(ValueError, match="not a curvefun file"):
            load(path)


def test_a_newer_file_asks_for_an_upgrade(path):
    np.savez(path, format="curvefun", format_version=1000)
    with pytest.raises(ValueError, match=r"version 1000.*newer.*upgrade"):
        load(path)


def test_every_field_is_needed(saved):
    fields = fields_of(saved)
    for lost in fields:
        np.savez(saved, **{name: value for name, value in fields.items() if name != lost})
        with pytest.raises(ValueError, match=f"no field '{lost}'|not a curvefun file"):
            load(saved)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("format_version", lambda v: 0),
        ("format_version", lambda v: "one"),
        ("leading", lambda v: -v),
        ("roots", lambda v: v[::-1]),
        ("roots", lambda v: v[:2]),
        ("roots", lambda v: v + np.array([0, 0.1, 0])),
        ("multiplicities", lambda v: 2 * v),
        ("phi_coefficients", lambda v: v[1:]),
        ("domain", lambda v: v[::-1]),
        ("domain", lambda v: v / 2),
        ("domain", lambda v: v * 2),
        ("even_series", lambda v: v * np.nan),
        ("even_series", lambda v: v + np.inf),
        ("even_series", lambda v: v[:0]),
        ("even_series", lambda v: v[None]),
        ("even_series", lambda v: v.astype(np.float32)),
        ("even_series", lambda v: v.astype(object)),
        ("even_powers", lambda v: v + 1),
        ("odd_powers", lambda v: v + 2**40),
        ("odd_powers", lambda v: v[1:]),
        ("odd_noise", lambda v: -v),
        ("odd_size", lambda v: 0.0),
    ],
)
def test_an_inconsistent_file_is_refused(name, change, saved):
    fields = fields_of(saved)
    np.savez(saved, **fields | {name: change(fields[name])})
    with pytest.raises(ValueError, match="damaged"):
        load(saved)


def test_a_header_that_claims_a_huge_array_allocates_nothing(saved):
    fields, header = fields_of(saved), io.BytesIO()
    del fields["even_series"]
    np.savez(saved, **fields)
    claim = {"descr": "<f8", "fortran_order": False, "shape": (2**30,)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(saved, "a") as members:
        members.writestr("even_series.npy", header.getvalue() + bytes(64))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="does not match its shape"):
            load(saved)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def test_a_compressed_field_past_the_limit_is_not_unpacked(saved):
    np.savez_compressed(saved, **fields_of(saved) | {"even_series": np.zeros(2**23 + 1)})
    with pytest.raises(ValueError, match="past the limit"):
        load(saved)


def test_a_compressed_or_big_endian_copy_opens(saved):
    original = load(saved)
    swapped = {k: v.astype(v.dtype.newbyteorder(">")) for k, v in fields_of(saved).items()}
    np.savez_compressed(saved, **swapped)
    assert_same(load(saved), original)
