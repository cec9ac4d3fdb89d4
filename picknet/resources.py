"""Where the shipped models and recipes are, in a wheel or in a checkout, and where the cache is."""

import os
from pathlib import Path
from typing import Literal


def shipped_folder(kind: Literal["models", "training"]) -> Path:
    package = Path(__file__).parent
    in_wheel = package / "_data" / kind
    return in_wheel if in_wheel.is_dir() else package.parent / kind


def cache_folder() -> Path:
    """Where what can be made or fetched again is kept."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "picknet"
