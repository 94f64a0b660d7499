"""Forward trajectories one at a time, straight from eqs. 2-4 of Flesch et al. (2004)."""

import math

import numpy as np

from infer.bls.trajectories.scalar import _statistics
from infer.jit import compiled


@compiled
def time_in_boxes(obukhov, z0, sigma_u, sigma_v, z_s, deposition, boxes, trajectories, random):
    """Each trajectory's time in each box (x0, x1, greatest |y|, z0, z1), with u* = 1 m/s."""
    b_w = 1.25
    c_0 = 1.6 * (b_w**4 + 1) / b_w
    reach = 1.3 * boxes[:, 1].max()
    times = np.zeros((trajectories, len(boxes)))
    for number in range(trajectories):
        x, y, z, airborne = 0.0, 0.0, z_s, 1.0
        mean_wind, _, var_w, _, _ = _statistics(z, 1.0, obukhov, z0, b_w)
        w = math.sqrt(var_w) * random.standard_normal()
        v = sigma_v * random.standard_normal()
        u = mean_wind - w / var_w + math.sqrt(sigma_u**2 - 1 / var_w) * random.standard_normal()
        while x < reach:
            mean_wind, shear, var_w, dvar_w, epsilon = _statistics(z, 1.0, obukhov, z0, b_w)
            b2 = c_0 * epsilon
            dt = 0.02 * 2 * var_w / b2
            twice_det = 2 * (sigma_u**2 * var_w - 1)
            gust = u - mean_wind
            a_u = -b2 * (var_w * gust + w) / twice_det + w * shear
            a_v = -b2 * v / (2 * sigma_v**2)
            a_w = (dvar_w * w - b2) * (gust + sigma_u**2 * w) / twice_det + dvar_w / 2
            kick = math.sqrt(b2 * dt)
            u += a_u * dt + kick * random.standard_normal()
            v += a_v * dt + kick * random.standard_normal()
            w += a_w * dt + kick * random.standard_normal()
            x, y, z = x + u * dt, y + v * dt, z + w * dt
            if z < z0:
                airborne *= math.exp(2 * deposition / w)
                z, u, v, w = 2 * z0 - z, 2 * mean_wind - u, -v, -w
            for box in range(len(boxes)):
                along = boxes[box, 0] < x < boxes[box, 1]
                if along and abs(y) < boxes[box, 2] and boxes[box, 3] < z < boxes[box, 4]:
                    times[number, box] += airborne * dt
    return times
