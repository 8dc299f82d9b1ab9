"""The image's health check: exits with 0 when the service and its store answer."""

import os
import sys
from http.client import HTTPConnection

# Not urllib, which would go through the proxy that Docker may name in the environment.
connection = HTTPConnection("127.0.0.1", int(os.environ.get("ALLOTTER_PORT") or 8000), timeout=4)
try:
    connection.request("GET", "/readyz")
    status = connection.getresponse().status
except OSError as error:
    sys.exit(f"the service does not answer: {error}")
sys.exit(None if status == 200 else f"/readyz answered {status}")
