"""Optional dependencies, and the one-line message for a missing one."""

import importlib.util

from cmu_sim.errors import MissingExtraError

_MODULE_AND_PACKAGE = {
    "plot": ("matplotlib", "matplotlib"),
    "sklearn": ("sklearn", "scikit-learn"),
    "dask": ("distributed", "distributed"),
    "fast": ("numba", "numba"),
}


def require(extra: str, purpose: str) -> None:
    """Raise unless the extra is installed. Imports nothing."""
    module, package = _MODULE_AND_PACKAGE[extra]
    if importlib.util.find_spec(module) is None:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra: pip install {package} "
            f"(or, in a clone of cmu-sim, pip install '.[{extra}]')"
        )
