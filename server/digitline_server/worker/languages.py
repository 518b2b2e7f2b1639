"""Which model a client's language tag asks for."""

import re

from digitline_server.worker.worker import Worker

_CODES = {
    **dict.fromkeys(["eng", "english"], "en"),
    **dict.fromkeys(["spa", "spanish"], "es"),
    **dict.fromkeys(["ita", "italian"], "it"),
    **dict.fromkeys(["cmn", "zho", "chi", "chinese", "mandarin"], "zh"),
}
"""Other names that vendors have for the shipped languages."""


def model_for(worker: Worker, tag: object) -> str | None:
    """The model for a tag such as it-IT, zh_CN or cmn-Hans-CN, if there is one.

    The default model comes first, so that an operator's own English is not passed over for the shipped one.
    """
    whole, default = str(tag or "").strip(), worker.settings.default_model
    first = re.split("[-_]", whole[:40].lower())[0]
    code = _CODES.get(first, first)
    if worker.models[default].vocabulary.language in (first, code):
        return default
    return next((name for name in (whole, first, code) if name in worker.models), None)
