"""Every kind of answer, by the name that `expect` has for it."""

from digitline.answers import amount, code, dates, digits, expiry, yes_no

KINDS = {module.KIND.name: module.KIND for module in (digits, yes_no, dates, expiry, amount, code)}
