"""One thin file per WebSocket protocol. Each turns its messages into calls on a `Stream`, and events into replies."""

from digitline_server.gateways.aeap import Aeap
from digitline_server.gateways.asterisk import Asterisk
from digitline_server.gateways.base import Gateway
from digitline_server.gateways.freeswitch import FreeSwitch
from digitline_server.gateways.genesys import Genesys
from digitline_server.gateways.jambonz import Jambonz
from digitline_server.gateways.listen import Listen
from digitline_server.gateways.native import Native
from digitline_server.gateways.plivo import Plivo
from digitline_server.gateways.telnyx import Telnyx
from digitline_server.gateways.twilio import Twilio
from digitline_server.gateways.vonage import Vonage
from digitline_server.gateways.vosk import Vosk

GATEWAYS: tuple[type[Gateway], ...] = (
    Native,
    Vosk,
    Twilio,
    Telnyx,
    Plivo,
    Vonage,
    Asterisk,
    FreeSwitch,
    Jambonz,
    Aeap,
    Listen,
    Genesys,
)
