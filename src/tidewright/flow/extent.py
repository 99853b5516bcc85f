"""Whether a shape lies on the model and, if not, the likely reason."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from tidewright.flow.flow_nc import Maps
from tidewright.flow.geometry import place_name
from tidewright.inputs.errors import InputError
from tidewright.inputs.gis.crs import WGS84, convert, convert_points, could_be_degrees, system

#: How far, in degrees, a projection is commonly used beyond the area that it was made for.
_BEYOND_ITS_AREA = 6


@dataclass
class Extent:
    """`cells` is None for a model that does not tell where it is, and `crs` is `site.crs`."""

    cells: Maps | None
    geographic: bool
    crs: str | None

    @cached_property
    def _corners(self) -> np.ndarray:
        assert self.cells
        return self.cells.centres[:, None] if self.cells.corners is None else self.cells.corners

    @cached_property
    def _box(self) -> shapely.Geometry:
        corners = self._corners
        return shapely.box(*np.nanmin(corners, axis=(0, 1)), *np.nanmax(corners, axis=(0, 1)))

    def check_crs(self) -> list[str]:
        """Refuse a `site.crs` that cannot be the model's, and give notes on an unlikely one."""
        if not self.crs:
            return []
        own = system(self.crs)
        if own.is_geographic != self.geographic:
            units = ("metres", "degrees")
            raise InputError(
                f"{own.name} is in {units[own.is_geographic]}, but the model's grid is in "
                f"{units[self.geographic]}. Give the system that the grid was made in."
            )
        if not self.cells or not own.area_of_use:
            return []
        east, north = convert_points(self._box.centroid.coords, self.crs, WGS84)[0]
        west_edge, south_edge, east_edge, north_edge = own.area_of_use.bounds
        width = (east_edge - west_edge) % 360 or 360
        if (east - west_edge + _BEYOND_ITS_AREA) % 360 <= width + 2 * _BEYOND_ITS_AREA and (
            south_edge - _BEYOND_ITS_AREA <= north <= north_edge + _BEYOND_ITS_AREA
        ):
            return []
        return [
            f"site.crs puts the model at {east:.2f} E, {north:.2f} N, far from where {own.name} "
            "is meant to be used. Check it."
        ]

    def check(self, shape: shapely.Geometry) -> None:
        """Refuse a shape that is wholly outside the box round the model's water."""
        points = shapely.get_coordinates(shape)
        if not self.cells:
            if self.geographic and not could_be_degrees(points):
                raise InputError(f"this misses the model. {self._in_metres()}")
        elif not self._box.intersects(shape):
            west, south, east, north = self._box.bounds
            low, high = (place_name(p, self.geographic) for p in ((west, south), (east, north)))
            middle = place_name(points.mean(axis=0), could_be_degrees(points))
            raise InputError(
                f"this misses the model: it lies round {middle}, and the model reaches from "
                f"{low} to {high}. {self._reason(shape)}"
            )

    def touches_water(self, shape: shapely.Geometry) -> bool:
        if not self.cells or self.cells.corners is None:
            return True
        if shapely.intersects_xy(shape, *self.cells.centres.T).any():
            return True
        corners, (low, high) = self._corners, np.reshape(shape.bounds, (2, 2))
        near = (np.nanmin(corners, axis=1) <= high) & (np.nanmax(corners, axis=1) >= low)
        near = corners[near.all(axis=1)]
        outlines = shapely.polygons(np.where(np.isnan(near), near[:, :1], near))
        return bool(shapely.intersects(shape, outlines).any())

    def _in_metres(self) -> str:
        return "It seems to be in metres, and the model is in degrees. " + (
            "Give it in a file that says its system." if self.crs
            else f"Give site.crs, such as {WGS84}, and a file that says its system."
        )  # fmt: skip

    def _hits(self, shape: shapely.Geometry, change: Any) -> bool:
        return bool(self._box.intersects(shapely.transform(shape, change)))

    def _reason(self, shape: shapely.Geometry) -> str:
        in_degrees = could_be_degrees(shapely.get_coordinates(shape))
        if self._hits(shape, lambda p: p[:, ::-1]):
            return "Its coordinates seem to be swapped: give east, or longitude, first."
        if self.geographic and not in_degrees:
            return self._in_metres()
        if self.geographic:
            for turn, centre in ((-360, 0), (360, 180)):
                if self._hits(shape, lambda p, turn=turn: p + np.array([turn, 0])):
                    wrapped = f"'+proj=longlat +datum=WGS84 +lon_wrap={centre}'"
                    return (
                        f"It counts longitudes the other way round the Earth. Add {turn} to "
                        f"them or, for a GIS file, give site.crs as {wrapped}."
                    )
        elif in_degrees:
            return (
                "It seems to be in longitude and latitude, and the model is in metres. Give the "
                "model's system as site.crs, such as EPSG:32629, and it will be converted."
            )
        for factor, unit in ((0.3048, "feet"), (1000, "kilometres")):
            if not self.geographic and self._hits(shape, lambda p, factor=factor: p * factor):
                return f"It seems to be in {unit}. Give it in metres."
        if reason := self._reason_in_degrees(shape):
            return reason
        if self.crs:
            return "Check site.crs and the file's own system, or remove it if it is not here."
        return (
            "It may be in another system, such as another UTM zone. Give site.crs and a file "
            "that says its system, or remove it if it is not here."
        )

    def _reason_in_degrees(self, shape: shapely.Geometry) -> str | None:
        """Slips that were made before the shape was converted."""
        slips = {
            "Its longitude and latitude seem to be swapped: give longitude first.": (
                lambda p: p[:, ::-1]
            ),
            "Its longitude seems to have the wrong sign: west is negative.": lambda p: p * (-1, 1),
            "Its latitude seems to have the wrong sign: south is negative.": lambda p: p * (1, -1),
        }
        own = WGS84 if self.geographic else self.crs
        for reason, slip in slips.items() if own else ():
            with suppress(InputError):
                mended = shapely.transform(convert(shape, str(own), WGS84), slip)
                if self._box.intersects(convert(mended, WGS84, str(own))):
                    return reason
        return None
