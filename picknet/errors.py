"""What picknet raises and warns of. The command line turns each kind into an exit status."""

from importlib.util import find_spec

_EXTRA_MODULES = {
    "train": ("torch", "lightning", "tensorboard", "sklearn", "onnx", "h5py", "safetensors", "tomli_w"),
    "locate": ("numba", "pyocto", "pyproj", "skfmm"),
    "review": ("flask", "plotly", "waitress", "numba", "pyocto", "pyproj", "skfmm"),
    "metrics": ("prometheus_client",),
    "cluster": ("dask", "distributed"),
}


class PicknetError(Exception):
    """Nothing could be done; the message names the input and the cause (exit status 1)."""


class UsageError(PicknetError):
    """The arguments are wrong or contradict each other (exit status 2)."""


class PicknetWarning(UserWarning):
    """Something the user should know, which cost no input."""


class SkippedInputWarning(PicknetWarning):
    """Part of the input was left out and the rest was done (exit status 3)."""


def require_extra(extra: str) -> None:
    """Stop with the install line unless the optional dependencies of `extra` are present."""
    missing = [module for module in _EXTRA_MODULES[extra] if find_spec(module) is None]
    if missing:
        raise PicknetError(
            f"this needs the [{extra}] extra ({', '.join(missing)} not installed). "
            f'In a checkout of picknet, run: pip install ".[{extra}]"'
        )
