"""Every kind of answer, by the name that `expect` has for it. Digits have their own path, and are not here."""

from digitline.answers import amount, code, dates, expiry, yes_no

KINDS = {module.KIND.name: module.KIND for module in (yes_no, dates, expiry, amount, code)}
