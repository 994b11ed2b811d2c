"""Norms on an interval, the domain, the parts of one sheet, and file objects."""

import gzip
import io
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from curvefun import (
    CubicCurve,
    CurveFamily,
    CurveFunction,
    DomainError,
    Interval,
    Jacobi,
    Laguerre,
    Region,
    RegionFunction,
    load,
)

OVAL = CubicCurve.from_roots([-1, 1, 2])


@pytest.mark.parametrize(
    ("weight", "weighted"), [(None, math.pi / 2), (Jacobi(1, 1), 4 / 15)], ids=["default", "given"]
)
def test_norms_on_an_interval_are_by_dx(weight, weighted):
    f, g = CurveFunction(lambda x: x, (-1, 1), weight=weight), CurveFunction(np.exp, (-1, 1))
    assert_allclose([f.norm() ** 2, np.linalg.norm(f) ** 2, f.inner(f)], 2 / 3, rtol=1e-14)
    assert_allclose([f.norm(1), f.norm(3) ** 3, f.norm(np.inf)], [1, 0.5, 1], rtol=1e-14)
    assert_allclose((1j * f).inner(g), -2j / math.e, rtol=1e-14)
    by_weight = [f.norm(measure="weight") ** 2, f.inner(f, measure="weight")]
    assert_allclose(by_weight, weighted, rtol=1e-14)


@pytest.mark.parametrize(("domain", "share"), [((0, np.inf), 0.5), ((-np.inf, np.inf), 1)])
def test_norms_on_an_unbounded_interval(domain, share):
    f = CurveFunction(lambda x: np.exp(-x * x / 2), domain)
    assert_allclose([f.norm() ** 2, f.inner(f)], share * math.sqrt(math.pi), rtol=1e-14)


def test_a_laguerre_series_keeps_its_weight():
    f = CurveFunction(lambda x: x, (0, np.inf), weight=Laguerre())
    assert_allclose([f.norm() ** 2, f.inner(1)], [2, 1], rtol=1e-14)
    with pytest.raises(ValueError, match="only under its weight"):
        f.norm(1)


def test_on_a_curve_only_the_square_has_a_weight():
    x, _ = CurveFunction.coordinates(OVAL)
    assert_allclose([x.norm() ** 2, x.norm(1), x.norm(4) ** 4], [math.pi / 2, 1, 0.4], rtol=1e-14)
    with pytest.raises(ValueError, match='measure="weight", p must be 2'):
        x.norm(1, measure="weight")
    for p in (0.5, np.nan):
        with pytest.raises(ValueError, match="p must be"):
            x.norm(p)


def test_the_domain():
    assert CurveFunction(np.exp, OVAL).domain == (-1, 1)
    assert CurveFunction(1, (0, np.inf)).domain == (0, np.inf)
    x, _ = CurveFunction.coordinates(CurveFamily.from_roots([np.array([-1, 0]), 1, 2]))
    assert_allclose(x.domain, [[-1, 0], [1, 1]])


@pytest.mark.parametrize("part", ["even", "odd"])
def test_one_sheet_does_not_determine_the_parts(part):
    f = CurveFunction(lambda x, y: x + y, OVAL, sheet=+1)
    with pytest.raises(DomainError, match="does not determine a and b"):
        getattr(f, part)
    on_interval = getattr(CurveFunction(np.exp, Interval(0, 1)), part)
    assert_allclose(on_interval(0.5), math.exp(0.5) * (part == "even"))


@pytest.mark.parametrize("on_region", [False, True])
def test_file_objects(on_region, tmp_path):
    kind, domain = (RegionFunction, Region(OVAL)) if on_region else (CurveFunction, OVAL)
    f, point = kind(lambda x, y: np.exp(x + y), domain), (0.0, 0.5 if on_region else math.sqrt(2))
    memory, path = io.BytesIO(), tmp_path / "f"
    f.save(memory)
    with pytest.raises(ValueError, match=r"seek\(0\)"):
        load(memory)
    memory.seek(0)
    assert load(memory)(*point) == f(*point) and not memory.closed
    for opener in (gzip.open, open):
        with opener(path, "wb") as file:
            f.save(file)
        with opener(path, "rb") as file:
            assert_allclose(load(file)(*point), math.exp(sum(point)), rtol=1e-14)
    assert load(path)(*point) == f(*point)


def test_what_is_no_binary_file_is_refused(tmp_path):
    f, path = CurveFunction(np.exp, OVAL), tmp_path / "f"
    f.save(path)
    for call in (f.save, load):
        with open(path, "r+") as text, pytest.raises(TypeError, match="text mode"):
            call(text)
        with pytest.raises(TypeError, match="text mode"):
            call(io.StringIO())
        with pytest.raises(TypeError, match="a file's name or a file object, not int"):
            call(3)
    with open(path, "rb") as file, pytest.raises(ValueError, match='open it with "wb"'):
        f.save(file)
    with open(path, "ab") as file, pytest.raises(ValueError, match='open it with "rb"'):
        load(file)
    with pytest.raises(ValueError, match=r"BytesIO.* truncated"):
        load(io.BytesIO(path.read_bytes()[:-99]))
