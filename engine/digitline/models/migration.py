"""Brings the description in an older model file up to today's format, so that the model behaves as it did."""

from typing import Any

Description = dict[str, Any]


def migrate(model: Description, version: int) -> Description:
    """Format 2 only added fields, and their defaults are what format 1 did."""
    return _to_format_3(model) if version < 3 else model


def _to_format_3(model: Description) -> Description:
    # Until format 3, `shared_tails` also switched on sleep and masking, and there was only one encoder.
    switched_on = bool(model["search"].get("shared_tails"))
    model = model | {
        "search": _with_letter_cost(model["search"]),
        "sleep": {"part": "SleepSettings", "on_steady_noise": switched_on},
        "background": {"part": "BackgroundSettings", "mask_from_start": switched_on},
    }
    if second := model.get("second_pass"):
        model["second_pass"] = second | {
            "search": _with_letter_cost(second["search"]),
            "encoder": "Systran/faster-whisper-base",
            "encoder_sha256": "d01c3014881c9c6f3133c182f3d2887eb6ca1c789a7538c5c007196857a0a6a9",
        }
    return model


def _with_letter_cost(search: Description) -> Description:
    return {"letter_cost" if name == "spoiler_cost" else name: value for name, value in search.items()}
