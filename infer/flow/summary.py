"""What a flow file covers, and how much the model has to mend in it."""

from pathlib import Path

from infer.flow.netcdf import read_flow


def summarise(path: Path) -> dict[str, str | float]:
    """The row of ``downwind flow describe``. Raises ``ValueError`` for a bad file."""
    flow = read_flow(path)
    setting, approach = flow.setting, flow.approach
    return {
        "file": str(path),
        "nodes": "x".join(str(len(axis)) for axis in flow.axes),
        "wind_dir_deg": round(flow.wind_dir_deg, 1),
        "obukhov_m": setting.obukhov_m,
        "z0_m": setting.z0_m,
        "ustar_m_s": approach.ustar,
    }
