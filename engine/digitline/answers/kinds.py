"""Every kind of answer, by the name that `expect` has for it. Each module of this package with a `KIND` is one."""

from importlib import import_module
from pkgutil import iter_modules

from digitline import answers
from digitline.answers.kind import AnswerKind

_MODULES = [import_module(f"{answers.__name__}.{module.name}") for module in iter_modules(answers.__path__)]
_FOUND: list[AnswerKind] = [module.KIND for module in _MODULES if hasattr(module, "KIND")]
KINDS = {kind.name: kind for kind in sorted(_FOUND, key=lambda kind: not kind.from_search)}
