from typing import Any

from digitline_clients.commands.flags import describe, with_flags
from digitline_server.settings import Settings


@with_flags(
    {name: describe(field.description, field.default) for name, field in Settings.model_fields.items()},
    lists=["lists", "models", "api_keys"],
)
def serve(**flags: Any) -> None:
    """Run the server.

    Every flag is also a variable: --max-calls is DIGITLINE_MAX_CALLS. Give secrets as variables, since other users of
    the machine can see flags.

    \b
    Examples:
      digitline serve
      digitline serve --host 0.0.0.0 --workers 4 --models it=italian.dlm
    """
    from digitline_server.runtime.supervisor import serve as run

    run(Settings.load(**flags))
