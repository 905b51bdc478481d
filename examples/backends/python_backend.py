"""A backend that lets Tokenwright check each request:

TOKENWRIGHT_URL=http://localhost:3000 PORT=4000 python3 python_backend.py
"""

import json
import os
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.error import HTTPError
from urllib.request import Request, urlopen

TOKENWRIGHT_URL = os.environ.get("TOKENWRIGHT_URL", "http://localhost:3000")
# The token and the fingerprint cookie, and what guards cookies against other sites.
FORWARDED = ("Authorization", "Cookie", "Origin", "Sec-Fetch-Site")


def claims_of(headers):
    """The token's claims, or None if it is refused. Raises OSError if Tokenwright cannot say."""
    forwarded = {name: headers[name] for name in FORWARDED if name in headers}
    request = Request(f"{TOKENWRIGHT_URL}/validate", method="POST", headers=forwarded)
    try:
        with urlopen(request, timeout=5) as response:
            return json.load(response)["claims"]
    except HTTPError as error:
        if error.code >= 500:
            raise
        return None


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        try:
            claims = claims_of(self.headers)
        except OSError:
            # Not a 401, which would log the user out over an outage.
            return self.answer(503, {"error": "try again shortly"})
        if claims is None:
            return self.answer(401, {"error": "log in first"})
        return self.answer(200, {"hello": claims["sub"]})

    def answer(self, status, body):
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())


server = ThreadingHTTPServer(("127.0.0.1", int(os.environ.get("PORT", 4000))), Handler)
print(f"listening on http://127.0.0.1:{server.server_port}", flush=True)
server.serve_forever()
