"""The two parts of a series, as the quadrature of an inner product needs them."""

from curvefun._common import Array
from curvefun.expansions import laguerre_series
from curvefun.expansions.inner_products import Integrand, IntegrandPart
from curvefun.expansions.laguerre_series import LaguerreSeries
from curvefun.series import accuracy, evaluation
from curvefun.series.endpoints import deflate_endpoint_zeros
from curvefun.series.series import Series

# Limits
#: Zeros at the finite end are divided out up to this doubled exponent before an inner product:
#: a zero of b lowers the order of a pole of b·y/y too.
_DEFLATED_EXPONENT = 12


def of_series(f: Series) -> Integrand:
    """Return the parts of a Chebyshev series."""

    def part(odd: bool) -> IntegrandPart | None:
        half = f.of_parity(odd)
        forms = half, deflate_endpoint_zeros(half)
        if not forms[1].size:
            return None

        def values(x: Array, offset: Array) -> Array:
            factors = half.chart.locate(x, offset)[1]
            return accuracy.most_accurate(
                forms, factors, lambda g: evaluation.evaluate(g, x, offset, 1)
            )[0]

        return IntegrandPart(values, forms[1].common_exponents[:2])

    return Integrand((part(False), part(True)), f.terms, f.size)


def of_laguerre(f: LaguerreSeries) -> Integrand:
    """Return the parts of a Laguerre series."""

    def part(odd: bool) -> IntegrandPart | None:
        half = laguerre_series.cancelled(f.of_parity(odd), below=_DEFLATED_EXPONENT)
        if not half.terms:
            return None
        return IntegrandPart(
            lambda x, offset: half.parts(half.ray.distances(x, offset))[int(odd)],
            tuple(min(term.exponents[end] for term in half.terms) for end in range(2)),
        )

    return Integrand((part(False), part(True)), f.length, f.size)
