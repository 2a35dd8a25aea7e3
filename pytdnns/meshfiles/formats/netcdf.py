"""The variables of a netCDF file: classic ones through SciPy, those of netCDF-4 through h5py."""

import contextlib
import io
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ..libraries import stored_array


@dataclass
class Variables:
    stored: Mapping[str, Any]
    values_of: Callable[[Any], np.ndarray]
    attribute_of: Callable[[Any, str], Any] = getattr

    def __contains__(self, name: str) -> bool:
        return name in self.stored

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values_of(self.stored[name])

    def get(self, name: str, default: Any) -> np.ndarray:
        return self[name] if name in self.stored else np.asarray(default)

    def attribute(self, name: str, attribute: str) -> str:
        value = self.attribute_of(self.stored[name], attribute)
        return value.decode("latin-1") if isinstance(value, bytes) else str(value)


@contextlib.contextmanager
def open_netcdf(data: bytes) -> Iterator[Variables]:
    if data.startswith(b"CDF\5"):
        try:
            import netCDF4
        except ImportError:
            raise InputError(
                "it is in netCDF's CDF-5 form, which needs one more package: pip install netCDF4"
            ) from None
        with netCDF4.Dataset("mesh", memory=data) as file:
            file.set_auto_maskandscale(False)
            yield Variables(file.variables, lambda variable: np.asarray(variable[:]))
    elif data.startswith(b"CDF"):
        from scipy.io import netcdf_file

        with netcdf_file(io.BytesIO(data), mmap=False) as file:
            yield Variables(file.variables, lambda variable: variable.data)
    else:
        import h5py

        with h5py.File(io.BytesIO(data), "r") as file:
            yield Variables(file, stored_array, lambda dataset, attribute: dataset.attrs[attribute])
