"""What every table of the site file has in common."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A frozen table in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
