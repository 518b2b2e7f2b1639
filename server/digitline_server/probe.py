"""The container's health check: exits 0 if this machine's server answers /healthz. It reads the server's variables."""

import os
import ssl
import sys
from http.client import HTTPConnection, HTTPException, HTTPSConnection


def is_healthy() -> bool:
    port = int(os.environ.get("DIGITLINE_PORT") or 8000)
    host = os.environ.get("DIGITLINE_HOST", "")
    if host in ("", "0.0.0.0", "::"):  # the server takes IPv4 on all of these
        host = "127.0.0.1"
    connection = HTTPConnection(host, port, timeout=2)
    if os.environ.get("DIGITLINE_TLS_CERT"):
        context = ssl.create_default_context()
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE  # it is issued to the public name
        connection = HTTPSConnection(host, port, timeout=2, context=context)
    try:
        connection.request("GET", "/healthz")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False


if __name__ == "__main__":
    sys.exit(not is_healthy())
