"""Every kind of answer, by the name that `expect` has for it. Each module of this package with a `KIND` is one."""

from dataclasses import replace
from importlib import import_module
from pkgutil import iter_modules

from digitline import answers
from digitline.answers.kind import AnswerKind
from digitline.answers.sentence import in_a_sentence

_MODULES = [import_module(f"{answers.__name__}.{module.name}") for module in iter_modules(answers.__path__)]
_FOUND: list[AnswerKind] = [module.KIND for module in _MODULES if hasattr(module, "KIND")]
KINDS = {kind.name: kind for kind in sorted(_FOUND, key=lambda kind: not kind.from_search)}

# Until the sentence reader finds the answer's words:
KINDS |= {
    name: replace(KINDS[name], read=in_a_sentence(KINDS[name], signs))
    for name, signs in {"date": ["months"], "expiry": ["months"], "amount": ["currencies", "cents"], "code": []}.items()
}
