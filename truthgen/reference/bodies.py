"""The bodies that a scenario may name, from catalogs/bodies.toml."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator

from navcore.config import read_toml
from navcore.errors import suggestion
from truthgen.packaged import CATALOGS


@dataclass(frozen=True)
class Body:
    naif_id: int
    gm_m3_s2: float
    radius_m: float


BODIES = {name: Body(**figures) for name, figures in read_toml(CATALOGS / "bodies.toml").items()}


def _lower_case(name: Any) -> Any:
    return name.strip().lower() if isinstance(name, str) else name


def _known(name: str) -> str:
    if name not in BODIES:
        raise ValueError(f"unknown body {name!r}; {suggestion(name, BODIES)}")
    return name


BodyName = Annotated[str, BeforeValidator(_lower_case), AfterValidator(_known)]
EarthOrMoon = Annotated[Literal["earth", "moon"], BeforeValidator(_lower_case)]
