"""Two ponds' ammonia, from three lasers of which one is upwind. Run: python two_ponds.py"""

from flux import SurfaceLayer
from infer import Observation, Sensor, Source, invert, make_model

ponds = [
    Source.polygon("square", [(0, 0), (40, 0), (40, 40), (0, 40)]),
    Source.circle("round", centre=(20, 110), radius_m=20),
]
lasers = [
    Sensor.path("west", [(-40, 0), (-40, 130)], height_m=1.5),
    Sensor.path("south-east", [(60, -10), (60, 50)], height_m=1.5),
    Sensor.path("north-east", [(60, 80), (60, 140)], height_m=1.5),
]
layer = SurfaceLayer(ustar_m_s=0.3, obukhov_m=-40, z0_m=0.01, wind_dir_deg=270)
model = make_model("bls")

print("C/Q in s/m, a row for each laser and a column for each pond:")
print(model.dispersion(lasers, ponds, layer).c_over_q.round(2))

readings_ppm = [0.004, 0.212, 0.087]
observations = [
    Observation(laser, ppm, noise_ppm=0.003)
    for laser, ppm in zip(lasers, readings_ppm, strict=True)
]
for pond in invert(
    model,
    observations,
    ponds,
    layer,
    air_temp_c=20,
    pressure_hpa=1000,
    gas="NH3",
    background="upwind",
):
    print(
        f"{pond.source.name}: {pond.q_g_s:.3f} g/s, 95 % from {pond.q_low_g_s:.3f} "
        f"to {pond.q_high_g_s:.3f}, valid: {pond.valid}"
    )
