from dataclasses import replace

import jax
import numpy as np
import pytest

import jrates
from jrates.market.curve import Jumps
from jrates.market.padded import padded
from jrates.market.reader import CurveReader, Days
from jrates.market.schemes import SCHEME_NAMES, can_be_padded

ASOF = np.datetime64("2025-06-10")
SIZES = 1, 2, 3, 4, 7, 48
COVERED = [name for name in SCHEME_NAMES if can_be_padded(name, 1)] + ["log_cubic_after_2_steps"]
QUICK = "log_linear", "hyman_cubic_zero", "monotone_convex"


def curve_of(scheme, size):
    days = np.cumsum(np.random.default_rng(size).integers(20, 500, size))
    return jrates.Curve.from_zero_rates(ASOF, ASOF + days, np.full(size, 0.03), scheme)


def shapes_of_rates(scheme, size):
    """Rough, rising and flat rates, and some that only end flat; with zeros, if the scheme may."""
    rough = np.random.default_rng(size).uniform(0.01, 0.05, size)
    rows = [rough, np.sort(rough), np.full(size, 0.03), np.where(np.arange(size) < 2, rough, 0.02)]
    return np.array(rows if scheme.endswith("log_zero") else [*rows, 0 * rough, rough - 0.03])


@jax.jit
def logs_and_jacobians(curve, rows, times):
    def logs(rates):
        values = curve.with_parameters(rates).interpolant()(times)
        return values, values

    return jax.vmap(jax.jacfwd(logs, has_aux=True))(rows)


@pytest.mark.parametrize(
    "scheme", [k if k in QUICK else pytest.param(k, marks=pytest.mark.slow) for k in COVERED]
)
def test_padding_changes_no_value_and_no_derivative(scheme):
    for size in (size for size in SIZES if can_be_padded(scheme, size)):
        curve, rows = curve_of(scheme, size), shapes_of_rates(scheme, size)
        knots = np.append(0.0, curve.times)
        between = [knots[:-1] + share * np.diff(knots) for share in (0.13, 0.87)]
        beyond = knots[-1] + np.array([1e-3, 0.5, 1, 2.5, 70])
        times = np.resize(np.concatenate([[-0.01], knots, *between, beyond]), 200)
        jacobians, logs = logs_and_jacobians(curve, rows, times)

        padding = np.random.default_rng(0).uniform(0.01, 0.05, (len(rows), 48 - size))
        wide, same = logs_and_jacobians(padded(curve), np.hstack([rows, padding]), times)
        np.testing.assert_allclose(same, logs, rtol=1e-12, atol=1e-13)
        np.testing.assert_allclose(np.asarray(wide)[..., :size], jacobians, rtol=1e-9, atol=1e-9)
        assert not np.asarray(wide)[..., size:].any()
    jax.clear_caches()


@pytest.mark.parametrize("scheme", QUICK)
def test_curves_of_up_to_48_nodes_share_their_programs(scheme, compiled):
    days = Days.of((ASOF + np.arange(0, 30000, 97)).astype(float))
    curves = [curve_of(scheme, size) for size in SIZES]
    CurveReader(curves[0]).logs(days)
    compiled.clear()
    for curve in curves:
        flat = -0.03 * (days.real - ASOF.astype(float)) / 365
        np.testing.assert_allclose(CurveReader(curve).logs(days), flat, atol=1e-11)
    assert not compiled
    assert padded(curve_of(scheme, 49)).size == 96


def test_other_curves_are_left_as_they_are():
    turn = Jumps(starts=np.array([0.5]), ends=np.array([0.51]), sizes=np.array([0.001]))
    for curve in (
        curve_of("log_tension", 4),
        curve_of("cubic_forward", 4),
        curve_of("log_cubic_after_4_steps", 4),
        replace(curve_of("log_linear", 4), jumps=turn),
    ):
        assert padded(curve) is curve
