"""Everything whose docstring a user is shown, by name."""

import inspect

import picknet
from scripts.reference import api

NAMES = {name: getattr(picknet, name) for name in picknet.__all__}
CLASSES = {kind.__name__: kind for kind in (*NAMES.values(), *api.RESULTS) if inspect.isclass(kind)}
METHODS = {f"{name}.{key}": method for name, kind in CLASSES.items() for key, method in api.methods(kind).items()}
EVERYTHING = NAMES | CLASSES | METHODS
