"""Sensor truth models. To add one, subclass `Sensor` in a module of its own and list it here."""

from typing import Annotated

from pydantic import Field

from truthgen.sensors.optical import AngularDiameter, BodyDirection, StarBodyAngle

AnySensor = Annotated[StarBodyAngle | AngularDiameter | BodyDirection, Field(discriminator="type")]
