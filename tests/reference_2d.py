"""The default scheme in plain NumPy, sharing no code with the product.

It covers a wet flow with periodic ends over a gentle bed, with a slip bed and a Newtonian bulk. So it
leaves out what the kernels do at dry cells, steps in the bed and rest. Arrays are [y, x, field]; the
velocities are (u, alpha_1, ..., v, beta_1, ...).
"""

import numpy as np
import reference

GAMMA = 1 - 0.5**0.5


def advection(model, v, axis, change):
    """A(U) dU without the pressure, for derivatives along `axis`."""
    n = v.shape[-1] // 2
    linear, norms, is_moment = np.arange(n) < 2, 1 / (2 * np.arange(n) + 1), np.arange(n) > 0
    big_a, big_b = (tensor * (model != "swlme") for tensor in reference.tensors(n - 1))
    dh, momenta = change[..., :1], np.split(change[..., 1:], 2, axis=-1)
    a, d_ha, rows = np.split(v, 2, axis=-1)[axis], momenta[axis], [momenta[axis][..., :1]]

    def contract(tensor, x, y):
        return np.einsum("ijk,...j,...k->...i", tensor, x, y)

    for w, d_hw in zip(np.split(v, 2, axis=-1), momenta, strict=True):
        seen_a, seen_w = (part * linear if model in ("hswme", "phswme") else part for part in (a, w))
        mean = (seen_w * d_ha + seen_a * d_hw - seen_a * seen_w * dh) @ norms
        seen_a, seen_w = (part if model in ("swme", "swlme") else part * linear for part in (a, w))
        if model in ("phswme", "pmhswme"):
            h_da, h_dw = d_ha - a * dh, d_hw - w * dh
            moments = w * d_ha[..., :1] + a[..., :1] * h_dw + seen_a * h_dw[..., :1]
            moments += contract(big_a + big_b, h_da + seen_a * dh, seen_w) + contract(big_a, seen_a, h_dw)
        else:
            moments = seen_w * d_ha[..., :1] + a[..., :1] * d_hw + seen_a * d_hw[..., :1]
            moments -= (a[..., :1] * seen_w + seen_a * w[..., :1]) * dh
            moments += contract(big_a + big_b, d_ha, seen_w) + contract(big_a, seen_a, d_hw - seen_w * dh)
        rows.append(np.where(is_moment, moments, mean[..., None]))
    return np.concatenate(rows, axis=-1)


def conserved(q):
    return np.concatenate([q[..., :1], q[..., :1] * q[..., 1:]], axis=-1)


def advected(model, q, axis, dq):
    """The same for a change dq of (h, v)."""
    change = np.concatenate([dq[..., :1], q[..., :1] * dq[..., 1:] + q[..., 1:] * dq[..., :1]], axis=-1)
    return advection(model, q[..., 1:], axis, change)


def along_path(model, start, end, axis):
    points = (1 + np.array([-1, 1]) / 3**0.5) / 2
    return sum(advected(model, start + s * (end - start), axis, end - start) for s in points) / 2


def monotone(slope, behind, ahead):
    return np.clip(
        slope, 2 * np.minimum(np.maximum(behind, ahead), 0), 2 * np.maximum(np.minimum(behind, ahead), 0)
    )


def shifted(values, axis, cells):
    return np.roll(values, -cells, 1 - axis)


def backward_euler(setup, h, v, dt):
    """v after friction over dt. It is linear, and the same for both components."""
    n = v.shape[-1] // 2
    matrices = [
        np.column_stack([setup.friction(depth, unit) for unit in np.eye(n)]) / depth for depth in h.ravel()
    ]
    system = np.eye(n) - dt * np.reshape(matrices, (*h.shape[:2], 1, n, n))
    return np.linalg.solve(system, v.reshape(*h.shape[:2], 2, n, 1)).reshape(v.shape)


def step(setup, q, bed, spacing, dt):
    """q = (h, v) after one step of HLL at order 2, for `hswme`, `phswme` or `swlme`."""
    model, g, n = setup.model, setup.normal_gravity, q.shape[-1] // 2
    h, rates, slopes = q[..., :1], np.zeros_like(q), []
    for axis in range(2):  # Limit the slopes, and let each cell evolve by its own.
        fall = np.tan(np.radians(setup.slope)) * spacing[0] * (axis == 0)
        rise = (shifted(bed, axis, 1) - bed - fall)[..., None]
        ahead = shifted(q, axis, 1) - q
        climb, behind = ahead[..., :1] + rise, shifted(ahead, axis, -1)
        dq = monotone((behind + ahead) / 2, behind, ahead)
        surface = monotone((shifted(climb, axis, -1) + climb) / 2, shifted(climb, axis, -1), climb)
        d_bed = monotone(surface - dq[..., :1], shifted(rise, axis, -1), rise)
        change = advected(model, q, axis, dq)
        change[..., [1 + axis * n]] += g * h * (dq[..., :1] + d_bed)
        change[..., 1:] = (change[..., 1:] - q[..., 1:] * change[..., :1]) / h
        rates -= change / spacing[axis]
        slopes.append((dq, d_bed, rise))

    unbraked = q + GAMMA * dt * rates
    stage = backward_euler(setup, unbraked[..., :1], unbraked[..., 1:], GAMMA * dt)
    middle = np.concatenate(
        [h + dt / 2 * rates[..., :1], q[..., 1:] + (stage - q[..., 1:]) / (2 * GAMMA)], axis=-1
    )

    state, weights = conserved(q), np.zeros_like(q)
    for axis, (dq, d_bed, rise) in enumerate(slopes):
        left, right, k = middle + dq / 2, shifted(middle - dq / 2, axis, 1), 1 + axis * n
        jump, total = conserved(right) - conserved(left), along_path(model, left, right, axis)
        total[..., k] += g * (left + right)[..., 0] / 2 * jump[..., 0]
        higher = 3 / (2 * np.arange(2, n) + 1) * (model == "swlme")
        c = [
            np.sqrt(g * at[..., 0] + at[..., k + 1] ** 2 + at[..., k + 2 : k + n] ** 2 @ higher)
            for at in (left, right)
        ]
        slow = np.minimum(np.minimum(left[..., k] - c[0], right[..., k] - c[1]), 0)[..., None]
        fast = np.maximum(np.maximum(left[..., k] + c[0], right[..., k] + c[1]), 0)[..., None]
        viscous = ((fast + slow) * total - 2 * fast * slow * jump) / (fast - slow)
        to_left, to_right = (total - viscous) / 2, (total + viscous) / 2
        rest = (rise - (d_bed + shifted(d_bed, axis, 1)) / 2)[..., 0]  # The step that the slopes leave.
        to_left[..., k] += g * rest * left[..., 0] / 2
        to_right[..., k] += g * rest * right[..., 0] / 2
        inside = along_path(model, middle - dq / 2, left, axis)
        inside[..., k] += g * middle[..., 0] * dq[..., 0]
        state -= dt / spacing[axis] * (to_left + shifted(to_right, axis, -1) + inside)
        weights[..., k] = dt / spacing[axis] * g * d_bed[..., 0]

    h_new = state[..., :1]
    mean, drag = (h + h_new) / 2, (unbraked[..., 1:] - stage) / GAMMA
    momenta = state[..., 1:] - mean * weights[..., 1:] - (mean - GAMMA * h_new) * drag
    return np.concatenate([h_new, backward_euler(setup, h_new, momenta / h_new, GAMMA * dt)], axis=-1)
